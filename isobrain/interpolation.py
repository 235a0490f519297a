"""Spline interpolation at arbitrary indices, the inner loop of every registration.

It gives what `scipy.ndimage.map_coordinates` gives, several times faster.
"""

import numpy as np
from scipy import ndimage

from isobrain.arrays import Array
from isobrain.compiled import compiled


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
    return _trilinear(_packed(data), _packed(indices.reshape(3, -1))).reshape(indices.shape[1:])


def cubic_coefficients(data: Array) -> Array:
    """What `evaluate_cubic` needs: worth keeping when one image is read many times."""
    coefficients = ndimage.spline_filter(data, 3, output=np.float32, mode="mirror")
    return _packed(np.pad(coefficients, (1, 2), mode="reflect"))


def evaluate_cubic(coefficients: Array, indices: Array) -> Array:
    return _tricubic(coefficients, _packed(indices.reshape(3, -1))).reshape(indices.shape[1:])


def _packed(array: Array) -> Array:
    """One memory layout and type, so that each kernel is compiled once."""
    return np.require(array, np.float32, ["C", "W"])


@compiled
def _split(index: float, size: int) -> tuple[int, float]:
    """A clamped index as its voxel and the fraction beyond. NaN goes to the first voxel."""
    clamped = min(index, size - 1.0) if index > 0 else 0.0
    return int(clamped), clamped - int(clamped)


@compiled
def _trilinear(data: Array, indices: Array) -> Array:
    nx, ny, nz = data.shape
    values = np.empty(indices.shape[1], np.float32)
    for point in range(values.size):
        x, fx = _split(indices[0, point], nx)
        y, fy = _split(indices[1, point], ny)
        z, fz = _split(indices[2, point], nz)
        # A neighbour without weight is not read: it may be off the array, or NaN.
        x1, y1, z1 = x + (fx > 0), y + (fy > 0), z + (fz > 0)
        near_low = data[x, y, z] * (1 - fz) + data[x, y, z1] * fz
        near_high = data[x, y1, z] * (1 - fz) + data[x, y1, z1] * fz
        far_low = data[x1, y, z] * (1 - fz) + data[x1, y, z1] * fz
        far_high = data[x1, y1, z] * (1 - fz) + data[x1, y1, z1] * fz
        near, far = near_low * (1 - fy) + near_high * fy, far_low * (1 - fy) + far_high * fy
        values[point] = near * (1 - fx) + far * fx
    return values


@compiled
def _cubic_weights(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    return s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6


@compiled
def _tricubic(coefficients: Array, indices: Array) -> Array:
    nx, ny, nz = coefficients.shape
    values = np.empty(indices.shape[1], np.float32)
    for point in range(values.size):
        x, fx = _split(indices[0, point], nx - 3)
        y, fy = _split(indices[1, point], ny - 3)
        z, fz = _split(indices[2, point], nz - 3)
        wx, wy, wz = _cubic_weights(fx), _cubic_weights(fy), _cubic_weights(fz)
        total = 0.0
        for i in range(4):
            for j in range(4):
                row = coefficients[x + i, y + j]
                along = (
                    wz[0] * row[z] + wz[1] * row[z + 1] + wz[2] * row[z + 2] + wz[3] * row[z + 3]
                )
                total += wx[i] * wy[j] * along
        values[point] = total
    return values
