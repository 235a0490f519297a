"""The participant's viewer: each T1w with all that was registered to it, and the other scans."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.planning.wording import analysis_title
from bids_app.reports import layers
from bids_app.reports.layers import Layer
from bids_app.reports.store import Store
from bids_app.user.errors import UserError
from isobrain.errors import DataError
from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.regions import label_voxels
from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.itk_files import load_affine, load_warp
from workflows.engine.packing import packed_image

_SERIES_MM = 2.0


@dataclass
class _Files:
    record: Record
    root: Path

    def all(self, ending: str, **entities: str | None) -> list[Path]:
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


@dataclass
class _Scene:
    title: str
    image: dict[str, Any]
    brain: Volume | None = None
    anatomy: _Files | None = None
    scans: list[dict[str, Any]] = field(default_factory=list)
    layers: list[Layer] = field(default_factory=list)
    points: dict[str, Array] = field(default_factory=dict)

    @cached_property
    def grid(self) -> Grid:
        assert self.brain
        return self.brain.cropped_to(self.brain.data, 6).grid.upright(_SERIES_MM)

    def from_standard(self, volume: Volume, space: str, order: int) -> Volume:
        assert self.anatomy
        if space not in self.points:
            files = [self.anatomy.one("xfm.h5", **{way: space}) for way in ("to", "from")]
            self.points[space] = load_warp(*files).standard_points(self.grid.points())
        return Volume(volume.sample(self.points[space], order), self.grid.affine)

    def packed(self) -> dict[str, Any]:
        """It opens on the largest lesion or else the first activation, or else on the tissue."""
        marked = [layer for layer in self.layers if layer.labels.data.any()]
        first = next((layer for layer in marked if layer.title.startswith(("Lesi", "Acti"))), None)
        centre = Grid(self.image["shape"], np.array(self.image["affine"])).centre_mm
        shown = first or next(iter(self.layers), None)
        return {
            "title": self.title,
            "image": self.image,
            "start": (_largest_piece(first.labels) if first else centre).tolist(),
            "layers": [*self.scans, *(layer.packed(layer is shown) for layer in self.layers)],
        }


class Scenes:
    def __init__(self, records: Sequence[Record], store: Store) -> None:
        self._store, self.gaps = store, list[str]()
        self._scenes: list[_Scene] = []
        for record in records:
            add = getattr(self, f"_add_{record.analysis}", None)
            try:
                if add and record.status == "complete":
                    add(_Files(record, store.root))
            except (DataError, UserError, OSError) as error:
                self.gaps.append(f"The viewer lacks {record.title}. {error}")
        self.found = [scene.packed() for scene in self._scenes]

    def _add_anatomy(self, files: _Files) -> None:
        brain = load_mask(files.one("mask.nii.gz", space=None))
        image = packed_image(load_volume(files.one("T1w.nii.gz", space=None)), brain)
        self._scenes.append(_Scene(_title(files, "T1w"), image, brain, files))

    def _add_tissue(self, files: _Files) -> None:
        if scene := self._anatomy_of(files):
            scene.layers.append(layers.tissue(files.one("dseg.nii.gz", seg=None)))
            scene.layers += map(layers.structures, files.all("dseg.nii.gz", seg="cerebra"))

    def _add_lesions(self, files: _Files) -> None:
        found = [layers.lesions(files.one("mask.nii.gz", space=None))]
        flair = next(iter(self._store.viewers(files.record)), None)
        self._place(files, "FLAIR", flair, found)

    def _add_fascicles(self, files: _Files) -> None:
        maps = [
            files.one("dwimap.nii.gz", param=parameter, space=None) for parameter in ("peaks", "fa")
        ]
        mask = load_mask(files.one("mask.nii.gz"))
        image = packed_image(load_volume(files.one("dwiref.nii.gz")), mask)
        self._place(files, "Unweighted diffusion image", image, [layers.fascicles(*maps)])

    def _add_activation(self, files: _Files) -> None:
        if not (references := files.all("boldref.nii.gz", desc=None)):
            return  # Surface series have no volume to show.
        mean, mask = load_volume(references[0]), load_mask(files.one("mask.nii.gz"))
        found, space = list(_level_sets(files)), BidsName.of(references[0]).get("space")
        title = _title(files, "Mean BOLD image")
        if space and (scene := self._anatomy_of(files)):
            mean, mask = scene.from_standard(mean, space, 1), scene.from_standard(mask, space, 0)
            scene.scans.append(_scan(title, packed_image(mean, mask.with_data(mask.data > 0))))
            scene.layers += [
                replace(layer, labels=scene.from_standard(layer.labels, space, 0))
                for layer in found
            ]
        else:
            self._scenes.append(_Scene(title, packed_image(mean, mask), layers=found))

    def _place(
        self, files: _Files, name: str, image: dict[str, Any] | None, found: list[Layer]
    ) -> None:
        """On the T1w if the scan was registered to one, and else on the scan itself."""
        scene, transforms = self._anatomy_of(files), files.all("xfm.txt", to="T1w")
        if scene and transforms:
            push = np.linalg.inv(load_affine(transforms[0]))
            if image:
                moved = image | {"affine": (push @ image["affine"]).tolist()}
                scene.scans.append(_scan(_title(files, name), moved))
            scene.layers += [
                replace(layer, labels=Volume(layer.labels.data, push @ layer.labels.affine))
                for layer in found
            ]
        elif image:
            self._scenes.append(_Scene(_title(files, name), image, layers=found))

    def _anatomy_of(self, files: _Files) -> _Scene | None:
        """That whose inputs are among the record's, and are the same as they were then."""

        def inputs(record: Record) -> set[tuple[str, str]]:
            return {(uri, source["sha256"]) for uri, source in record.provenance["inputs"].items()}

        used = inputs(files.record)
        return next(
            (s for s in self._scenes if s.anatomy and inputs(s.anatomy.record) <= used), None
        )


def _title(files: _Files, scan: str) -> str:
    title = analysis_title(BidsName.of(files.record.name))
    return scan + title.removeprefix(files.record.analysis.capitalize())


def _scan(title: str, image: dict[str, Any]) -> dict[str, Any]:
    key = [("fade it to check its registration", None)]
    return image | {"title": title, "shown": False, "key": key}


def _level_sets(files: _Files) -> Iterator[Layer]:
    for path in files.all("dseg.nii.gz"):
        name = BidsName.of(path)
        scale = " (effect)" if name.get("desc") == "effect" else ""
        yield layers.level_sets(path, f"{name.get('contrast')}{scale}")


def _largest_piece(labels: Volume) -> Array:
    """A point in the largest piece of the highest label."""
    pieces = label_voxels(labels.data == labels.data.max())
    points = labels.grid.points_in(pieces == 1 + np.bincount(pieces.ravel())[1:].argmax())
    return points[:, np.linalg.norm(points.T - points.mean(axis=1), axis=1).argmin()]
