"""The participant's viewer: each T1w with all that was registered to it, and the other scans."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bids_app.analyses import all_analyses
from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.planning.wording import analysis_title
from bids_app.reports.store import Store
from bids_app.user.errors import UserError
from bids_app.viewing.layers import Layer
from bids_app.viewing.view import MaskedScan, Published, View, default_view
from isobrain.errors import DataError
from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.regions import label_voxels
from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.itk_files import load_affine, load_warp
from workflows.engine.packing import packed_image

_SERIES_MM = 2.0


@dataclass
class _Scene:
    title: str
    image: dict[str, Any]
    brain: Volume | None = None
    anatomy: Published | None = None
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

    def add_standard(self, title: str, view: View, space: str) -> None:
        if isinstance(view.scan, MaskedScan):
            image, brain = map(self.from_standard, view.scan, (space, space), (1, 0))
            self.scans.append(_scan(title, packed_image(image, brain.with_data(brain.data > 0))))
        for layer in view.layers:
            self.layers.append(replace(layer, labels=self.from_standard(layer.labels, space, 0)))

    def add_native(self, title: str, view: View, to_t1w: Array) -> None:
        if view.scan:
            image = _packed(view.scan)
            self.scans.append(_scan(title, image | {"affine": (to_t1w @ image["affine"]).tolist()}))
        for layer in view.layers:
            moved = Volume(layer.labels.data, to_t1w @ layer.labels.affine)
            self.layers.append(replace(layer, labels=moved))

    def packed(self) -> dict[str, Any]:
        """It opens on the first finding, or else on the first layer."""
        marked = [layer for layer in self.layers if layer.labels.data.any()]
        first = next((layer for layer in marked if layer.is_finding), None)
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
        self.gaps: list[str] = []
        self._scenes: list[_Scene] = []
        self._hosts: dict[str, tuple[_Scene, Array]] = {}
        views = {analysis.name: analysis.layers or default_view for analysis in all_analyses()}
        for record in (record for record in records if record.status == "complete"):
            files = Published(record, store.root, store.viewers(record))
            try:
                if record.analysis == "anatomy":
                    self._add_anatomy(files)
                elif record.analysis in views and (view := views[record.analysis](files)):
                    self._add_view(files, view)
            except (DataError, UserError, OSError) as error:
                self.gaps.append(f"The viewer lacks {record.title}. {error}")
        self.found = [scene.packed() for scene in self._scenes]

    def _add_anatomy(self, files: Published) -> None:
        brain = load_mask(files.one("mask.nii.gz", space=None))
        image = packed_image(load_volume(files.one("T1w.nii.gz", space=None)), brain)
        self._scenes.append(_Scene(_title(files, "T1w"), image, brain, files))

    def _add_view(self, files: Published, view: View) -> None:
        """On the T1w if the scan was registered to one, and else on the scan itself."""
        scene, transforms = self._anatomy_of(files), files.all("xfm.txt", to="T1w")
        title = _title(files, view.scan_name)
        host = self._hosts.get(str(BidsName.of(files.record.name).with_suffix(view.in_scan_of)))
        if host:
            host[0].add_native(title, view, host[1])
        elif scene and view.space:
            scene.add_standard(title, view, view.space)
        elif scene and (transforms or not view.scan):
            to_t1w = np.linalg.inv(load_affine(transforms[0])) if transforms else np.eye(4)
            scene.add_native(title, view, to_t1w)
            self._hosts[files.record.name] = scene, to_t1w
        elif view.scan:
            self._scenes.append(_Scene(title, _packed(view.scan), layers=list(view.layers)))
            self._hosts[files.record.name] = self._scenes[-1], np.eye(4)

    def _anatomy_of(self, files: Published) -> _Scene | None:
        """That whose inputs are among the record's, and are the same as they were then."""

        def inputs(record: Record) -> set[tuple[str, str]]:
            return {(uri, source["sha256"]) for uri, source in record.provenance["inputs"].items()}

        used = inputs(files.record)
        return next(
            (s for s in self._scenes if s.anatomy and inputs(s.anatomy.record) <= used), None
        )


def _title(files: Published, scan: str) -> str:
    title = analysis_title(BidsName.of(files.record.name))
    return scan + title.removeprefix(files.record.analysis.capitalize())


def _scan(title: str, image: dict[str, Any]) -> dict[str, Any]:
    key = [("fade it to check its registration", None)]
    return image | {"title": title, "shown": False, "key": key}


def _packed(scan: MaskedScan | dict[str, Any]) -> dict[str, Any]:
    return packed_image(*scan) if isinstance(scan, MaskedScan) else scan


def _largest_piece(labels: Volume) -> Array:
    """A point in the largest piece of the highest label."""
    pieces = label_voxels(labels.data == labels.data.max())
    points = labels.grid.points_in(pieces == 1 + np.bincount(pieces.ravel())[1:].argmax())
    return points[:, np.linalg.norm(points.T - points.mean(axis=1), axis=1).argmin()]
