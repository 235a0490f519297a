"""Spline interpolation at arbitrary indices, the inner loop of every registration.

It gives what `scipy.ndimage.map_coordinates` gives, several times faster.
"""

import numpy as np
from scipy import ndimage

from isobrain.numerics.arrays import Array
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
def _split(index: np.float32, size: int) -> tuple[np.uint64, np.float32]:
    """A clamped index as its voxel and the fraction beyond. NaN goes to the first voxel.

    The voxel is unsigned, which spares every read the test for a negative index.
    """
    clamped = min(index, np.float32(size - 1)) if index > 0 else np.float32(0)
    voxel = np.int32(clamped)
    return np.uint64(voxel), clamped - np.float32(voxel)


@compiled
def _between(low: np.float32, high: np.float32, fraction: np.float32) -> np.float32:
    return low + (high - low) * fraction


@compiled
def _trilinear(data: Array, indices: Array) -> Array:
    nx, ny, nz = data.shape
    values = np.empty(indices.shape[1], np.float32)
    for point in range(values.size):
        x, fx = _split(indices[0, point], nx)
        y, fy = _split(indices[1, point], ny)
        z, fz = _split(indices[2, point], nz)
        # A neighbour without weight is not read: it may be off the array, or NaN.
        x1, y1, z1 = x + np.uint64(fx > 0), y + np.uint64(fy > 0), z + np.uint64(fz > 0)
        near_low = _between(data[x, y, z], data[x, y, z1], fz)
        near_high = _between(data[x, y1, z], data[x, y1, z1], fz)
        far_low = _between(data[x1, y, z], data[x1, y, z1], fz)
        far_high = _between(data[x1, y1, z], data[x1, y1, z1], fz)
        near, far = _between(near_low, near_high, fy), _between(far_low, far_high, fy)
        values[point] = _between(near, far, fx)
    return values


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
