"""Spline interpolation at arbitrary indices.

It gives what `scipy.ndimage.map_coordinates` gives, several times faster.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from isobrain.images.trilinear import linear_at_points
from isobrain.numerics.arrays import Array, packed
from isobrain.numerics.compiled import compiled


def interpolate(data: Array, indices: Array, order: int = 1) -> Array:
    """Values of a 3-D array at indices (3, ...), which are first clamped to the array.

    Order 0 takes the nearest voxel, 1 is trilinear and 3 is the cubic B-spline.
    """
    if order == 0:
        sides = zip(indices, data.shape[:3], strict=True)
        return data[tuple(np.clip(along + 0.5, 0, n - 1).astype(np.intp) for along, n in sides)]
    if order == 3:
        return evaluate_cubic(cubic_coefficients(data), indices)
    if order != 1:
        raise ValueError(f"order must be 0, 1 or 3, not {order}")
    return linear_at_points(data, np.eye(4), indices, None)


def cubic_coefficients(data: Array) -> Array:
    """What `evaluate_cubic` needs: worth keeping when one image is read many times."""
    coefficients = data.astype(np.float32, copy=False)
    for size in data.shape:
        coefficients = np.tensordot(coefficients, _prefilter(size), (0, 1))
    return packed(coefficients)


@lru_cache(maxsize=32)
def _prefilter(size: int) -> Array:
    """The spline's filter along one axis as a matrix, padding included, since BLAS is quicker."""
    matrix = ndimage.spline_filter1d(np.eye(size), 3, axis=0, mode="mirror")
    matrix[np.abs(matrix) < 1e-12] = 0  # Or subnormal numbers would slow the product.
    return np.pad(matrix, ((1, 2), (0, 0)), mode="reflect").astype(np.float32)


def evaluate_cubic(coefficients: Array, indices: Array) -> Array:
    return _tricubic(coefficients, packed(indices.reshape(3, -1))).reshape(indices.shape[1:])


@compiled
def _split(index: np.float32, size: int) -> tuple[np.uint64, np.float32]:
    """A clamped index as its voxel and the fraction beyond. NaN goes to the first voxel.

    The voxel is unsigned, which spares every read the test for a negative index.
    """
    clamped = min(index, np.float32(size - 1)) if index > 0 else np.float32(0)
    voxel = np.int32(clamped)
    return np.uint64(voxel), clamped - np.float32(voxel)


@compiled
def _cubic_weights(t: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    s, half, sixth = np.float32(1) - t, np.float32(1 / 2), np.float32(1 / 6)
    second = np.float32(2 / 3) - t * t + half * t * t * t
    third = np.float32(2 / 3) - s * s + half * s * s * s
    return sixth * s * s * s, second, third, sixth * t * t * t


@compiled
def _tricubic(coefficients: Array, indices: Array) -> Array:
    nx, ny, nz = coefficients.shape
    values = np.empty(indices.shape[1], np.float32)
    for point in range(values.size):
        x, fx = _split(indices[0, point], nx - 3)
        y, fy = _split(indices[1, point], ny - 3)
        z, fz = _split(indices[2, point], nz - 3)
        wx, wy, wz = _cubic_weights(fx), _cubic_weights(fy), _cubic_weights(fz)
        total = np.float32(0)
        for i in range(4):
            for j in range(4):
                along = np.float32(0)
                for k in range(4):
                    along += (
                        wz[k] * coefficients[x + np.uint64(i), y + np.uint64(j), z + np.uint64(k)]
                    )
                total += wx[i] * wy[j] * along
        values[point] = total
    return values
