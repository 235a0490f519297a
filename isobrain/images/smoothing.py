"""Gaussian smoothing, which every analysis does dozens of times.

It gives what `scipy.ndimage.gaussian_filter` gives with `mode="nearest"`. SciPy works in double
precision, a line at a time; whole rows of single precision are several times faster.
"""

import numpy as np

from isobrain.numerics.arrays import Array, packed
from isobrain.numerics.compiled import compiled


def gaussian(data: Array, sigmas: Array | tuple[float, ...], truncate: float = 3.0) -> Array:
    """As float32. Each axis has its deviation, in voxels; 0 leaves that axis alone."""
    result = data
    for axis, sigma in enumerate(sigmas):
        if reach := int(truncate * sigma + 0.5):
            result = _convolved(
                result, np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2), axis
            )
    return np.array(data, np.float32, order="C") if result is data else result


def box_mean(data: Array, width: int) -> Array:
    """As float32, the mean of the cube of so many voxels across, which must be odd."""
    for axis in range(data.ndim):
        data = _convolved(data, np.ones(width), axis)
    return data


def _convolved(data: Array, weights: Array, axis: int) -> Array:
    rows = packed(data).reshape(np.prod(data.shape[:axis], dtype=int), data.shape[axis], -1)
    convolve = _along_rows if rows.shape[2] == 1 else _across_rows
    return convolve(rows, (weights / weights.sum()).astype(np.float32)).reshape(data.shape)


@compiled
def _across_rows(rows: Array, weights: Array) -> Array:
    result, last = np.zeros_like(rows), rows.shape[1] - 1
    for block in range(rows.shape[0]):
        for row in range(rows.shape[1]):
            target = result[block, row]
            for tap, weight in enumerate(weights):
                source = rows[block, min(max(row + tap - len(weights) // 2, 0), last)]
                for at in range(len(target)):
                    target[at] += weight * source[at]
    return result


@compiled
def _along_rows(rows: Array, weights: Array) -> Array:
    lines, reach = rows.reshape(len(rows), -1), len(weights) // 2
    result, padded = np.zeros_like(lines), np.empty(lines.shape[1] + 2 * reach, np.float32)
    for number in range(len(lines)):
        line, target, middle = lines[number], result[number], padded[reach:]
        padded[:reach], middle[len(line) :] = line[0], line[-1]
        for at in range(len(line)):
            middle[at] = line[at]
        for tap, weight in enumerate(weights):
            source = padded[tap:]
            for at in range(len(target)):
                target[at] += weight * source[at]
    return result
