"""The participant's viewer: each T1w with all that was registered to it, and the other scans."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bids_app.analyses import all_analyses
from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.planning.wording import with_job_facts, within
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
from workflows.engine.findings import Table
from workflows.engine.packing import packed_image

_SERIES_MM = 2.0


class _Placed(NamedTuple):
    layer: Layer
    record: int
    """Its number on the page."""
    scan: int | None
    """Which of the scene's scans it came from."""


@dataclass
class _Scene:
    title: str
    scan_name: str
    image: dict[str, Any]
    brain: Volume | None = None
    anatomy: Published | None = None
    scans: list[dict[str, Any]] = field(default_factory=list)
    layers: list[_Placed] = field(default_factory=list)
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

    def add_standard(self, title: str, view: View, record: int, space: str) -> None:
        if isinstance(view.scan, MaskedScan):
            image, brain = map(self.from_standard, view.scan, (space, space), (1, 0))
            self.scans.append(_scan(title, packed_image(image, brain.with_data(brain.data > 0))))
        for layer in view.layers:
            moved = replace(layer, labels=self.from_standard(layer.labels, space, 0), places={})
            self.layers.append(_Placed(moved, record, None))

    def add_scan(self, title: str, view: View, to_t1w: Array) -> int | None:
        if not view.scan:
            return None
        image = _packed(view.scan)
        self.scans.append(_scan(title, image | {"affine": (to_t1w @ image["affine"]).tolist()}))
        return len(self.scans) - 1

    @property
    def finding(self) -> Layer | None:
        layers = (placed.layer for placed in self.layers)
        return next(
            (layer for layer in layers if layer.is_finding and layer.labels.data.any()), None
        )

    def packed(self, is_first: bool) -> dict[str, Any]:
        """It opens on the first finding, or else on the first layer."""
        first, centre = (
            self.finding,
            Grid(self.image["shape"], np.array(self.image["affine"])).centre_mm,
        )
        shown = first or next((placed.layer for placed in self.layers), None)
        layers = [
            layer.packed(layer is shown)
            | {"record": record, "scan": scan if layer.is_over_scan else None}
            for layer, record, scan in self.layers
        ]
        return {
            "title": self.title,
            "isFirst": is_first,
            "space": f"the {within(self.scan_name)}'s scanner",
            "image": self.image,
            "start": (_largest_piece(first) if first else centre).tolist(),
            "layers": [*self.scans, *layers],
        }


class _Host(NamedTuple):
    """Where a job's scan went, and so where layers on that scan's grid go."""

    scene: _Scene
    to_scene: Array
    scan: int | None

    def add(self, layers: Sequence[Layer], record: int) -> None:
        for layer in layers:
            moved = Volume(layer.labels.data, self.to_scene @ layer.labels.affine)
            self.scene.layers.append(_Placed(replace(layer, labels=moved), record, self.scan))


class Scenes:
    def __init__(self, records: Sequence[Record], store: Store) -> None:
        self.gaps: list[str] = []
        self._scenes: list[_Scene] = []
        self._counts = Counter(record.analysis for record in records)
        self._hosts: dict[str, _Host] = {}
        views = {analysis.name: analysis.layers or default_view for analysis in all_analyses()}
        for analysis in all_analyses():
            views |= analysis.other_layers
        for number, record in enumerate(records, start=1):
            if record.status != "complete":
                continue
            files = Published(record, store.root, store.viewers(record))
            try:
                if record.analysis == "anatomy":
                    self._add_anatomy(files)
                elif record.analysis in views and (view := views[record.analysis](files)):
                    self._add_view(files, view, number)
            except (DataError, UserError, OSError) as error:
                self.gaps.append(f"The viewer lacks {record.title}. {error}")
        first = next((scene for scene in self._scenes if scene.finding), None)
        self.found = [scene.packed(scene is first) for scene in self._scenes]

    @property
    def tables(self) -> list[tuple[int, Table]]:
        """The layers' own, each with its record's number."""
        return [
            (record, layer.table._replace(title=f"{layer.title}, {layer.table.title}"))
            for scene in self._scenes
            for layer, record, _ in scene.layers
            if layer.table and layer.table.rows
        ]

    def _add_anatomy(self, files: Published) -> None:
        brain = load_mask(files.one("mask.nii.gz", space=None))
        image = packed_image(load_volume(files.one("T1w.nii.gz", space=None)), brain)
        self._scenes.append(_Scene(_title(files, "T1w"), "T1w", image, brain, files))

    def _add_view(self, files: Published, view: View, number: int) -> None:
        """On the T1w if the scan was registered to one, and else on the scan itself."""
        scene, transforms = self._anatomy_of(files), files.all("xfm.txt", to="T1w")
        title, layers = _title(files, view.scan_name), view.layers
        if self._counts[files.record.analysis] > 1 or BidsName.of(files.record.name).get("ses"):
            layers = [replace(layer, title=_title(files, layer.title)) for layer in layers]
        host = self._hosts.get(str(BidsName.of(files.record.name).with_suffix(view.in_scan_of)))
        if host:
            host.add(layers, number)
            return
        if scene and view.space:
            scene.add_standard(title, view._replace(layers=layers), number, view.space)
            return
        if scene and (transforms or not view.scan):
            to_t1w = np.linalg.inv(load_affine(transforms[0])) if transforms else np.eye(4)
            host = _Host(scene, to_t1w, scene.add_scan(title, view, to_t1w))
        elif view.scan:
            self._scenes.append(_Scene(title, view.scan_name, _packed(view.scan)))
            host = _Host(self._scenes[-1], np.eye(4), None)
        else:
            return
        host.add(layers, number)
        self._hosts[files.record.name] = host

    def _anatomy_of(self, files: Published) -> _Scene | None:
        """That whose inputs are among the record's, and are the same as they were then.

        A comparison of visits has those of both, and lies on its own session's.
        """

        def inputs(record: Record) -> set[tuple[str, str]]:
            return {(uri, source["sha256"]) for uri, source in record.provenance["inputs"].items()}

        used, session = inputs(files.record), BidsName.of(files.record.name).get("ses")
        found = {
            BidsName.of(scene.anatomy.record.name).get("ses"): scene
            for scene in self._scenes
            if scene.anatomy and inputs(scene.anatomy.record) <= used
        }
        return found.get(session) or next(iter(found.values()), None)


def _title(files: Published, title: str) -> str:
    return with_job_facts(title, BidsName.of(files.record.name))


def _scan(title: str, image: dict[str, Any]) -> dict[str, Any]:
    key = [("fade it to check its registration", None)]
    return image | {"title": title, "shown": False, "key": key}


def _packed(scan: MaskedScan | dict[str, Any]) -> dict[str, Any]:
    return packed_image(*scan) if isinstance(scan, MaskedScan) else scan


def _largest_piece(layer: Layer) -> Array:
    """A point in the largest piece of the last colour."""
    labels = layer.labels.data
    shades = np.array([0, *layer.shades])[labels] if layer.shades else labels
    pieces = label_voxels(shades == shades.max())
    points = layer.labels.grid.points_in(pieces == 1 + np.bincount(pieces.ravel())[1:].argmax())
    return points[:, np.linalg.norm(points.T - points.mean(axis=1), axis=1).argmin()]
