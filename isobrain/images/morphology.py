"""Operations on masks, with distances in millimetres whatever the voxels' shape."""

import numpy as np
from scipy import ndimage

from isobrain.numerics.arrays import Array

# A voxel at just the radius lies within it.
_ROUNDING = 2e-7


def signed_distance_mm(mask: Array, spacing_mm: float | Array) -> Array:
    """Distance to the mask's boundary: negative inside, positive outside."""
    half_voxel = np.min(spacing_mm) / 2
    outside = ndimage.distance_transform_edt(~mask, spacing_mm) - half_voxel
    inside = ndimage.distance_transform_edt(mask, spacing_mm) - half_voxel
    return np.where(mask, -inside, outside).astype(np.float32)


def distance_mm(mask: Array, spacing_mm: float | Array) -> Array:
    """From each voxel to the nearest of the mask, and a metre if the mask is empty."""
    if not mask.any():
        return np.full(mask.shape, 1000, np.float32)
    return ndimage.distance_transform_edt(~mask, spacing_mm).astype(np.float32)


def dilate(mask: Array, radius_mm: float, spacing_mm: float | Array) -> Array:
    """What `distance_mm` puts within the radius, but sooner, since it looks no farther."""
    squares = np.where(mask, np.float32(0), np.float32(np.inf))
    reach = np.float32(radius_mm**2 * (1 + _ROUNDING))
    for axis, step_mm in enumerate(np.broadcast_to(spacing_mm, mask.ndim)):
        before, squares = squares.swapaxes(0, axis), squares.copy()
        after = squares.swapaxes(0, axis)
        for shift in range(1, 1 + int(np.sqrt(reach) / step_mm)):
            moved = before + np.float32((shift * step_mm) ** 2)
            np.minimum(after[shift:], moved[:-shift], out=after[shift:])
            np.minimum(after[:-shift], moved[shift:], out=after[:-shift])
    return squares <= reach


def largest_piece(mask: Array) -> Array:
    pieces, count = ndimage.label(mask)
    if count < 2:
        return mask
    return pieces == 1 + np.bincount(pieces.ravel())[1:].argmax()


def without_holes(mask: Array) -> Array:
    """As `scipy.ndimage.binary_fill_holes`, but in one pass, where that grows voxel by voxel."""
    gaps = ndimage.label(np.pad(np.logical_not(mask), 1, constant_values=True))[0]
    return gaps[(slice(1, -1),) * mask.ndim] != gaps.flat[0]
