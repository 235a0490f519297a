"""A band laid out in its volume or on its hemispheres, where its regions have pieces."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isobrain.atlases.naming import UNKNOWN, Namer
from isobrain.confidence.band import ConfidenceBand, ConfidenceRegions
from isobrain.confidence.thresholds import is_below
from isobrain.images.regions import Region, find_regions, label_voxels
from isobrain.images.volumes import Grid, Volume
from isobrain.maps.formats import VOLUME, MapFormat
from isobrain.maps.meshes import find_mesh
from isobrain.numerics.arrays import Array
from workflows.engine.findings import Cell

SET_NAMES = ("outer", "estimate", "inner")
_COLUMNS = [
    *("threshold", "set", "part", "size", "volume_ml"),
    *("peak", "peak_lower", "peak_upper", "x", "y", "z", "vertex"),
]


class Piece(NamedTuple):
    threshold: float
    set_name: str
    part: str
    peak: int
    """Its flat index in the part."""
    locations: Array
    """Its places in the band."""
    row: list[Cell]


class MapLayout:
    """Where a flat map's locations lie: in a volume, or on the hemispheres that have a mesh."""

    def __init__(self, form: MapFormat, meshes: Sequence[Path], namer: Namer) -> None:
        self.parts, self._namer = form.parts, namer
        found = {
            name: find_mesh(name, part.shape[0], meshes)
            for name, part in form.parts.items()
            if name != VOLUME
        }
        self.meshes = {name: mesh for name, mesh in found.items() if mesh}
        self.lacks_mesh = len(self.meshes) < len(found)

    def regions_in(self, name: str, inside: Array, height: Array) -> list[Region]:
        """The pieces of a flat set within one part."""
        label = label_voxels if name == VOLUME else self.meshes[name].label_pieces
        part = self.parts[name]
        return find_regions(label(part.spread(inside, 0)), part.spread(height))

    def points(self, name: str, indices: Array) -> Array:
        """World coordinates (3, n) of a part's voxels or vertices."""
        if (affine := self.parts[name].affine) is None:
            return self.meshes[name].anatomical_points[indices].T.astype(float)
        return Grid(self.parts[name].shape, affine).points_at(indices)

    def namer_of(self, name: str) -> Namer:
        if name == VOLUME:
            return self._namer
        # A user's mesh may be inflated, so only fsaverage5 says where a vertex lies.
        if self.meshes[name].anatomical_points is self.meshes[name].points:
            return replace(self._namer, to_standard=None)
        return replace(self._namer, expected="grey")


class BandLayout(MapLayout):
    def __init__(
        self, band: ConfidenceBand, form: MapFormat, meshes: Sequence[Path], namer: Namer
    ) -> None:
        super().__init__(form, meshes, namer)
        self.band, self.columns = band, [*_COLUMNS, *namer.columns]

    @property
    def analysed(self) -> Volume:
        return self.volume(np.isfinite(self.band.estimate), 0)

    def regions(self, threshold: float) -> ConfidenceRegions:
        return self.band.regions(threshold, is_below(threshold))

    def pieces(self, threshold: float, inner_only: bool = False) -> list[Piece]:
        """Those of the inner set and then of the estimate, the largest first."""
        regions, pieces = self.regions(threshold), []
        sets = {"inner": regions.inner} | ({} if inner_only else {"estimate": regions.estimated})
        for set_name, inside in sets.items():
            of_set = [
                piece
                for name in self.parts
                if name == VOLUME or name in self.meshes
                for piece in self._pieces(threshold, set_name, name, inside)
            ]
            pieces += sorted(of_set, key=lambda piece: -len(piece.locations))
        return pieces

    @cached_property
    def names(self) -> tuple[Array, list[str]]:
        """For each location the number of its name, which is 0 where it has none. And the names."""
        numbers, names = np.zeros(len(self.band.estimate), np.uint8), [UNKNOWN]
        for name, part in self.parts.items():
            if name == VOLUME or name in self.meshes:
                known = np.isfinite(self.band.estimate[part.locations])
                part_numbers, listed = self.namer_of(name).name_each(
                    self.points(name, part.indices[known])
                )
                numbers[part.locations[known]], names = part_numbers, max(names, listed, key=len)
        return numbers, names

    def _pieces(self, threshold: float, set_name: str, name: str, inside: Array) -> Iterator[Piece]:
        part, band, namer = self.parts[name], self.band, self.namer_of(name)
        values = [part.spread(bound) for bound in (band.estimate, band.lower, band.upper)]
        voxel_ml = self.volume(inside, 0).grid.voxel_ml if name == VOLUME else np.nan
        locations = part.spread(np.arange(len(inside)), 0).ravel()
        height = -band.estimate if is_below(threshold) else band.estimate
        for size, peak, members in self.regions_in(name, inside, height):
            points = self.points(name, np.append(peak, members))
            row = [
                *(threshold, set_name, name, size, size * voxel_ml),
                *(float(array.flat[peak]) for array in values),
                *points[:, 0].round(1).tolist(),
                np.nan if name == VOLUME else peak,
                *namer(points[:, 0], points[:, 1:]),
            ]
            yield Piece(threshold, set_name, name, peak, locations[members], row)

    def volume(self, values: Array, fill: float) -> Volume:
        part = self.parts[VOLUME]
        assert part.affine is not None
        return Volume(part.spread(values, fill), part.affine)
