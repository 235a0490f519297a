"""A band laid out in its volume or on its hemispheres: pictures, regions and the viewer's data."""

import base64
import gzip
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from matplotlib.figure import Figure

from isobrain.arrays import Array
from isobrain.confidence import ConfidenceBand
from isobrain.figures.slices import Labels, mosaic
from isobrain.figures.surfaces import surface_views
from isobrain.maps.formats import VOLUME, MapFormat
from isobrain.maps.meshes import find_mesh
from isobrain.regions import find_regions, label_voxels
from isobrain.template import template
from isobrain.volumes import Volume, transform_points
from workflows.findings import Cell

SET_NAMES = ("outer", "estimate", "inner")
PAPER_COLOURS = ("#2f6fff", "#ffe11a", "#f01e1e")
_GAP_MM = 6.0


class BandViews:
    COLUMNS: ClassVar = [
        *("threshold", "set", "part", "size", "volume_ml"),
        *("peak", "peak_lower", "peak_upper", "x", "y", "z", "vertex"),
    ]

    def __init__(
        self, band: ConfidenceBand, layout: MapFormat, meshes: Sequence[str], in_mni: bool
    ) -> None:
        self._band, self._parts, self._in_mni = band, layout.parts, in_mni
        found = {
            name: find_mesh(name, part.shape[0], meshes)
            for name, part in layout.parts.items()
            if name != VOLUME
        }
        self._meshes = {name: mesh for name, mesh in found.items() if mesh}
        self.without_mesh = len(self._meshes) < len(found)

    def figures(self, labels: Array, colours: Sequence[str]) -> Iterator[Figure]:
        if VOLUME in self._parts:
            sets = self._volume(labels, 0)
            analysed = self._volume(np.isfinite(self._band.estimate), 0)
            focus = next((sets.data >= rank for rank in (3, 2) if (sets.data >= rank).any()), None)
            drawn = Labels(sets, colours, SET_NAMES, focus)
            yield mosaic(template(1.0) if self._in_mni else analysed, analysed, labels=drawn)
        if self._meshes:
            painted = {
                name: (mesh, self._parts[name].spread(labels, 0))
                for name, mesh in self._meshes.items()
            }
            yield surface_views(painted, colours, SET_NAMES)

    def region_rows(self, threshold: float) -> list[list[Cell]]:
        """The pieces of the inner set and then of the estimate, the largest first."""
        regions, rows = self._band.regions(threshold), []
        for set_name, inside in (("inner", regions.inner), ("estimate", regions.estimated)):
            own = [
                (size, [threshold, set_name, name, size, *rest])
                for name in self._parts
                if name == VOLUME or name in self._meshes
                for size, rest in self._pieces(name, inside, -1 if threshold < 0 else 1)
            ]
            rows += [row for _, row in sorted(own, key=lambda pair: -pair[0])]
        return rows

    def _pieces(self, name: str, inside: Array, sign: int) -> Iterator[tuple[int, list[Cell]]]:
        part, band = self._parts[name], self._band
        values = [part.spread(bound) for bound in (band.estimate, band.lower, band.upper)]
        label = label_voxels if name == VOLUME else self._meshes[name].label_pieces
        grid = self._volume(inside, 0).grid if name == VOLUME else None
        for size, peak, _ in find_regions(label(part.spread(inside, 0)), sign * values[0]):
            if grid:
                place = transform_points(
                    grid.affine, np.array(np.unravel_index(peak, grid.shape), float)
                )
            else:
                place = self._meshes[name].anatomical_points[peak].astype(float)
            volume_ml, vertex = (size * grid.voxel_ml, np.nan) if grid else (np.nan, peak)
            yield (
                size,
                [
                    volume_ml,
                    *(float(v.flat[peak]) for v in values),
                    *place.round(1).tolist(),
                    vertex,
                ],
            )

    def save_for_viewer(self, path: Path, thresholds: Sequence[float], quantity: str) -> None:
        """What viewer.js reads. Arrays are gzipped, little-endian, and have x running fastest."""
        band = self._band
        bounds = {"estimate": band.estimate, "lower": band.lower, "upper": band.upper}
        parts: dict[str, dict[str, Any]] = {}
        if VOLUME in self._parts:
            analysed = self._volume(np.isfinite(band.estimate), 0)
            boxed = {
                key: self._volume(values, np.nan).cropped_to(analysed.data, 8)
                for key, values in bounds.items()
            }
            grid = boxed["estimate"].grid
            underlay = (template(1.0) if self._in_mni else analysed).resampled(grid).data
            parts[VOLUME] = {
                "shape": grid.shape,
                "affine": grid.affine.tolist(),
                "voxelMl": grid.voxel_ml,
                "underlay": _packed(255 * underlay.ravel("F"), "u1"),
            } | {key: _packed(volume.data.ravel("F"), "<f4") for key, volume in boxed.items()}
        for name, part in self._parts.items():
            if name != VOLUME:
                parts[name] = {
                    key: _packed(part.spread(values), "<f4") for key, values in bounds.items()
                }
        for name, mesh in self._meshes.items():
            # Inflated hemispheres often overlap, so each is moved to its own side.
            x = mesh.points[:, 0]
            shift = -x.max() - _GAP_MM if name == "L" else _GAP_MM - x.min()
            parts[name] |= {
                "points": _packed(mesh.points + np.array([shift, 0, 0]), "<f4"),
                "triangles": _packed(mesh.triangles, "<u4"),
                "sulci": _packed(mesh.in_sulcus, "u1"),
            }
        ends = [np.nanmin(band.estimate), np.nanmax(band.estimate), 0, *thresholds]
        content = {
            "confidence": 100 * (1 - band.alpha),
            "quantity": quantity,
            "range": [float(min(ends)), float(max(ends))],
            "start": min(thresholds, key=lambda threshold: (threshold < 0, abs(threshold))),
            "parts": parts,
        }
        path.write_text(json.dumps(content))

    def _volume(self, values: Array, fill: float) -> Volume:
        part = self._parts[VOLUME]
        assert part.affine is not None
        return Volume(part.spread(values, fill), part.affine)


def _packed(array: Array, kind: str) -> str:
    return base64.b64encode(gzip.compress(array.astype(kind).tobytes(), 4, mtime=0)).decode()
