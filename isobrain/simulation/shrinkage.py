"""Planting a known change of volume in a scan, by a smooth warp."""

import numpy as np
from scipy import fft

from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import jacobian


def shrinking(losses: Volume) -> Array:
    """The points (3, x, y, z) at which to read a scan, so that each voxel loses about this share.

    The displacement is the gradient of a potential, so tissue around it moves and keeps its volume.
    """
    grid, shape = losses.grid, [fft.next_fast_len(size + 32, True) for size in losses.grid.shape]
    waves = np.meshgrid(
        *map(fft.fftfreq, shape[:2]), fft.rfftfreq(shape[2]), indexing="ij", sparse=True
    )
    squares = sum((2 * np.pi * k / mm) ** 2 for k, mm in zip(waves, grid.spacing_mm, strict=True))
    spectrum = fft.rfftn(losses.data, shape) / -np.where(squares, squares, np.inf).astype(
        np.float32
    )
    potential = fft.irfftn(spectrum, shape)[tuple(map(slice, grid.shape))]
    to_world = np.linalg.inv(grid.affine[:3, :3]).T.astype(np.float32)
    return grid.points() + np.tensordot(to_world, np.gradient(potential), 1)


def planted_percent(points: Array, region: Volume) -> float:
    """The change of volume that reading a scan at those points gives a region of it."""
    return float(100 * ((1 / jacobian(points, region.grid))[region.data].mean(dtype=float) - 1))
