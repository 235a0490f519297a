"""A number for each region of an atlas."""

from collections.abc import Iterator

import numpy as np

from isobrain.atlases.atlas import Regions
from isobrain.numerics.arrays import Array

Row = list[str | float]


def volume_rows(regions: Regions, points: Array, voxel_ml: float) -> Iterator[Row]:
    """Each region's number, name, and volume in mL of the voxels at these standard points."""
    for index, members in regions.members(points):
        yield [index, regions.names[index], len(members) * voxel_ml]


def mean_rows(regions: Regions, points: Array, voxel_ml: float, *maps: Array) -> Iterator[Row]:
    """The same with each map's mean, which is NaN in a region that has no voxel."""
    for index, members in regions.members(points):
        means = [
            float(values[members].mean(dtype=float)) if members.size else np.nan for values in maps
        ]
        yield [index, regions.names[index], len(members) * voxel_ml, *means]
