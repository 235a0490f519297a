"""A finished job's files, and the view that its analysis makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.user.errors import UserError
from bids_app.viewing.layers import Layer, segmentation
from isobrain.images.nifti import load_mask, load_volume, open_nifti
from isobrain.images.volumes import Volume


class MaskedScan(NamedTuple):
    image: Volume
    brain: Volume


class View(NamedTuple):
    """Layers over a scan. Both are moved onto the T1w if the job was registered to one."""

    layers: Sequence[Layer]
    scan_name: str = ""
    scan: MaskedScan | dict[str, Any] | None = None
    """None for layers on the T1w itself. A step may have packed it already, by `Page.view`."""
    space: str | None = None
    """The standard space in which they lie, or None for the scan's native space."""
    in_scan_of: str = ""
    """The analysis of the same entities on whose scan the layers lie, if they have none here."""


@dataclass
class Published:
    record: Record
    root: Path
    viewers: Sequence[dict[str, Any]] = ()
    """What its steps gave to `Page.view`."""

    def all(self, ending: str, **entities: str | None) -> list[Path]:
        """The files of this suffix and extension. An entity of None must be absent."""
        names = {self.root / file: BidsName.of(file) for file in self.record.files}
        return [
            path
            for path, name in names.items()
            if name.suffix + name.extension == ending
            and all(name.get(key) == label for key, label in entities.items())
        ]

    def one(self, ending: str, **entities: str | None) -> Path:
        if not (found := self.all(ending, **entities)):
            raise UserError(f"It has no {ending}.")
        return found[0]

    def scan(self, path: Path) -> MaskedScan:
        """With the job's brain mask in that space, or else with all that is not 0."""
        image = load_volume(path)
        masks = self.all("mask.nii.gz", desc="brain", space=BidsName.of(path).get("space"))
        return MaskedScan(image, load_mask(masks[0]) if masks else image.with_data(image.data != 0))


def default_view(published: Published) -> View | None:
    """Its first volume, under the masks and segmentations of the same space."""
    paths = [published.root / file for file in published.record.files if file.endswith(".nii.gz")]
    names = {path: BidsName.of(path) for path in paths if len(open_nifti(path).shape) == 3}
    labelled = [path for path, name in names.items() if name.suffix in ("mask", "dseg")]
    first = next((path for path in (*names, *labelled) if path not in labelled), None)
    space = names[first].get("space") if first else None
    layers = [segmentation(path) for path in labelled if names[path].get("space") == space]
    if not first:
        return View(layers) if layers else None
    return View(layers, published.record.analysis.capitalize(), published.scan(first), space)
