"""Moving signal along the phase-encoding axis, so that none is made or lost.

A column is held as its running sum. A voxel then gets what lies between its two shifted edges.
"""

import numpy as np

from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import compiled


def unwarp(image: Array, shift: Array, axis: int = 1) -> Array:
    """Correct susceptibility distortion, with Jacobian modulation.

    Parameters
    ----------
    image : ndarray (x, y, z) or (x, y, z, volumes)
        The distorted image or series.
    shift : ndarray (x, y, z)
        How much further along the axis each voxel is read, in voxels.
    axis : int
        The phase-encoding axis.

    Returns
    -------
    ndarray of float32
        The corrected image, in the same shape and units.
    """
    image, shift = np.asarray(image), np.asarray(shift, float)
    if image.ndim == shift.ndim + 1:
        return np.stack(
            [unwarp(frame, shift, axis) for frame in np.moveaxis(image, -1, 0)], axis=-1
        )
    if image.shape != shift.shape:
        raise ValueError(f"The image is {image.shape}, but the shift is {shift.shape}.")
    reached, _ = read_sums(
        running_sums(np.moveaxis(image, axis, -1)), at_edges(np.moveaxis(shift, axis, -1))
    )
    return np.moveaxis(np.diff(reached), -1, axis).astype(np.float32)


def running_sums(columns: Array) -> Array:
    """At the edges of the voxels, along the last axis."""
    sums = np.zeros((*columns.shape[:-1], columns.shape[-1] + 1))
    np.cumsum(columns, axis=-1, dtype=float, out=sums[..., 1:])
    return sums


def at_edges(centres: Array) -> Array:
    return at_centres(np.concatenate([centres[..., :1], centres, centres[..., -1:]], axis=-1))


def at_centres(edges: Array) -> Array:
    return (edges[..., 1:] + edges[..., :-1]) / 2


def read_sums(sums: Array, shifts: Array) -> tuple[Array, Array]:
    """The running sums at the shifted edges, and their slopes, which are the image there."""
    flat = (np.ascontiguousarray(array.reshape(-1, array.shape[-1])) for array in (sums, shifts))
    values, slopes = _hermite(*flat)
    return values.reshape(sums.shape), slopes.reshape(sums.shape)


@compiled
def _hermite(sums: Array, shifts: Array) -> tuple[Array, Array]:
    """A cubic whose slopes are limited, so that a positive image stays positive."""
    values, slopes, last = np.empty_like(sums), np.zeros_like(sums), sums.shape[1] - 1
    for column, summed in enumerate(sums):
        for edge in range(last + 1):
            place = edge + shifts[column, edge]
            if not 0 < place < last:
                values[column, edge] = summed[0] if place <= 0 else summed[last]
                continue
            cell = int(place)
            t, here = place - cell, summed[cell + 1] - summed[cell]
            before = summed[cell] - summed[cell - 1] if cell else here
            after = summed[cell + 2] - summed[cell + 1] if cell + 1 < last else here
            low = min((before + here) / 2, 3 * min(abs(before), abs(here)))
            high = min((after + here) / 2, 3 * min(abs(after), abs(here)))
            square, cube = 3 * here - 2 * low - high, low + high - 2 * here
            values[column, edge] = summed[cell] + t * (low + t * (square + t * cube))
            slopes[column, edge] = low + t * (2 * square + 3 * t * cube)
    return values, slopes
