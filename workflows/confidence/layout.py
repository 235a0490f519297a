"""A band laid out in its volume or on its hemispheres, where its regions have pieces."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from isobrain.atlases.naming import Namer
from isobrain.confidence.band import ConfidenceBand
from isobrain.images.regions import find_regions, label_voxels
from isobrain.images.volumes import Volume
from isobrain.maps.formats import VOLUME, MapFormat
from isobrain.maps.meshes import find_mesh
from isobrain.numerics.arrays import Array
from workflows.engine.findings import Cell

SET_NAMES = ("outer", "estimate", "inner")
_COLUMNS = [
    *("threshold", "set", "part", "size", "volume_ml"),
    *("peak", "peak_lower", "peak_upper", "x", "y", "z", "vertex"),
]


class BandLayout:
    def __init__(
        self, band: ConfidenceBand, form: MapFormat, meshes: Sequence[Path], namer: Namer
    ) -> None:
        self.band, self.parts = band, form.parts
        self.columns, self._namer = [*_COLUMNS, *namer.columns], namer
        found = {
            name: find_mesh(name, part.shape[0], meshes)
            for name, part in form.parts.items()
            if name != VOLUME
        }
        self.meshes = {name: mesh for name, mesh in found.items() if mesh}
        self.lacks_mesh = len(self.meshes) < len(found)

    @property
    def analysed(self) -> Volume:
        return self.volume(np.isfinite(self.band.estimate), 0)

    def region_rows(self, threshold: float) -> list[list[Cell]]:
        """The pieces of the inner set and then of the estimate, the largest first."""
        regions, rows = self.band.regions(threshold), []
        for set_name, inside in (("inner", regions.inner), ("estimate", regions.estimated)):
            own = [
                (size, [threshold, set_name, name, size, *rest])
                for name in self.parts
                if name == VOLUME or name in self.meshes
                for size, rest in self._pieces(name, inside, -1 if threshold < 0 else 1)
            ]
            rows += [row for _, row in sorted(own, key=lambda pair: -pair[0])]
        return rows

    def _pieces(self, name: str, inside: Array, sign: int) -> Iterator[tuple[int, list[Cell]]]:
        part, band, namer = self.parts[name], self.band, self._namer
        values = [part.spread(bound) for bound in (band.estimate, band.lower, band.upper)]
        label = label_voxels if name == VOLUME else self.meshes[name].label_pieces
        grid = self.volume(inside, 0).grid if name == VOLUME else None
        if not grid:
            # A user's mesh may be inflated, so only fsaverage5 says where a vertex lies.
            mesh = self.meshes[name]
            is_placed = namer.to_standard and mesh.anatomical_points is not mesh.points
            namer = (
                replace(namer, expected="grey") if is_placed else replace(namer, to_standard=None)
            )
        for size, peak, members in find_regions(label(part.spread(inside, 0)), sign * values[0]):
            at = np.append(peak, members)
            points = grid.points_at(at) if grid else mesh.anatomical_points[at].T.astype(float)
            volume_ml, vertex = (size * grid.voxel_ml, np.nan) if grid else (np.nan, peak)
            at_peak, place = (
                [float(own.flat[peak]) for own in values],
                points[:, 0].round(1).tolist(),
            )
            yield size, [volume_ml, *at_peak, *place, vertex, *namer(points[:, 0], points[:, 1:])]

    def volume(self, values: Array, fill: float) -> Volume:
        part = self.parts[VOLUME]
        assert part.affine is not None
        return Volume(part.spread(values, fill), part.affine)
