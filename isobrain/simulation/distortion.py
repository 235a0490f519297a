"""Susceptibility distortion of known size, along the second axis."""

import numpy as np
from scipy import ndimage

from isobrain.images.volumes import Grid
from isobrain.numerics.arrays import Array

_PIECES = 16


def sinus_shift(grid: Grid, brain: Array) -> Array:
    """In voxels: a bulge above the sinuses, a dip at each ear, and a gentle slope."""
    points = np.moveaxis(grid.points(), 0, -1)
    points = points - points[brain].mean(axis=0)
    shift_mm = 0.03 * points[..., 2]
    for centre_mm, height_mm in (((0, 50, -20), 14), ((-50, 0, -35), -9), ((50, 0, -35), -9)):
        shift_mm += height_mm * np.exp(-((points - centre_mm) ** 2).sum(axis=-1) / (2 * 18**2))
    return shift_mm / grid.spacing_mm[1]


def distorted(image: Array, shift: Array) -> Array:
    """Each piece of a voxel is carried to where its frequency puts it, and summed there."""
    result = np.zeros(image.shape)
    for offset in (np.arange(_PIECES) + 0.5) / _PIECES - 0.5:
        x, y, z = np.indices(image.shape)
        values, moves = (
            ndimage.shift(array, (0, -offset, 0), order=1, mode="nearest")
            for array in (image, shift)
        )
        place = np.rint(y + offset + moves).astype(int).clip(0, image.shape[1] - 1)
        np.add.at(result, (x, place, z), values / _PIECES)
    return result


def cavity_shift(grid: Grid, brain: Array, most_mm: float, random: np.random.Generator) -> Array:
    """In voxels: the dipole fields of air below the brain's front and beside it, and a poor shim.

    They are steep enough to fold the image. One voxel in a hundred moves by `most_mm` or more.
    """
    points = np.moveaxis(grid.points(), 0, -1)
    points = points - points[brain].mean(axis=0)
    shift = 0.01 * (points / 80) @ random.normal(size=3)
    for towards, radius_mm in (((0, 1, -0.9), 18), ((-1, 0, -0.9), 12), ((1, 0, -0.9), 12)):
        unit = np.array(towards) + random.normal(0, 0.08, 3)
        unit /= np.linalg.norm(unit)
        along = points[brain] @ unit
        on_ray = np.linalg.norm(points[brain] - along[:, None] * unit, axis=1) < 12
        offsets = points - unit * (along[on_ray].max() + radius_mm)
        distance = np.linalg.norm(offsets, axis=-1).clip(min=radius_mm)
        shift += (radius_mm / distance) ** 3 * ((offsets[..., 2] / distance) ** 2 - 1 / 3)
    return shift * most_mm / np.percentile(np.abs(shift[brain]), 99) / grid.spacing_mm[1]
