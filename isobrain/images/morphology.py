"""Operations on masks, with distances in millimetres whatever the voxels' shape."""

import numpy as np
from scipy import ndimage

from isobrain.numerics.arrays import Array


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
    return distance_mm(mask, spacing_mm) <= radius_mm


def largest_piece(mask: Array) -> Array:
    pieces, count = ndimage.label(mask)
    if count < 2:
        return mask
    return pieces == 1 + np.bincount(pieces.ravel())[1:].argmax()


def without_holes(mask: Array) -> Array:
    """As `scipy.ndimage.binary_fill_holes`, but in one pass, where that grows voxel by voxel."""
    gaps = ndimage.label(np.pad(np.logical_not(mask), 1, constant_values=True))[0]
    return gaps[(slice(1, -1),) * mask.ndim] != gaps.flat[0]
