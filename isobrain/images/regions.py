"""The connected pieces of a set, with their sizes and peaks."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from isobrain.numerics.arrays import Array


class Region(NamedTuple):
    size: int
    """In voxels or vertices."""
    peak: int
    """The flat index of its highest value."""
    members: Array
    """The flat indices of all its locations."""


def label_voxels(mask: Array) -> Array:
    """Number the pieces of a mask, in which voxels touch by faces, edges or corners."""
    return ndimage.label(mask, np.ones((3,) * mask.ndim))[0]


def find_regions(pieces: Array, values: Array) -> list[Region]:
    """The pieces numbered from 1, the largest first."""
    found = ndimage.value_indices(pieces.ravel(), ignore_value=0)
    flat = values.ravel()
    regions = [Region(len(at), int(at[flat[at].argmax()]), at) for (at,) in found.values()]
    return sorted(regions, key=lambda region: (-region.size, -flat[region.peak]))
