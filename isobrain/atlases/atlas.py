"""An atlas of regions in standard space."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array

DATA = Path(__file__).parent / "data"


class Regions(Protocol):
    """Named regions, which may overlap."""

    @property
    def names(self) -> Mapping[int, str]: ...

    def members(self, points: Array) -> Iterator[tuple[int, Array]]:
        """Each region's number, with the indices of the points (3, n) that lie in it."""


@dataclass(frozen=True, eq=False)
class Atlas:
    """Regions that do not overlap. 0 is none."""

    labels: Volume
    names: Mapping[int, str]

    def at(self, points: Array) -> Array:
        return values_at(self.labels, points)

    def volume_rows(self) -> list[list[str | float]]:
        """Each region's number, name and volume in mL."""
        labels = self.labels.data
        counts = np.bincount(labels[labels > 0], minlength=max(self.names) + 1)
        return [[k, name, counts[k] * self.labels.grid.voxel_ml] for k, name in self.names.items()]

    def members(self, points: Array) -> Iterator[tuple[int, Array]]:
        labels = self.at(points)
        order = np.argsort(labels, stable=True)
        ordered = labels[order]
        for index in self.names:
            yield index, order[slice(*np.searchsorted(ordered, [index, index + 1]))]


def values_at(volume: Volume, points: Array) -> Array:
    """Those of the nearest voxels, in the volume's own type, and 0 outside it."""
    indices = np.rint(transform_points(np.linalg.inv(volume.affine), points)).astype(np.int32)
    inside = np.ones(indices.shape[1:], bool)
    for along, size in zip(indices, volume.grid.shape, strict=True):
        inside &= (along >= 0) & (along < size)
    flat = np.ravel_multi_index(tuple(indices), volume.grid.shape, mode="clip")
    return np.ascontiguousarray(volume.data).ravel()[flat] * inside
