"""Gaussian smoothing, which every analysis does dozens of times.

It gives what `scipy.ndimage.gaussian_filter` gives with `mode="nearest"`. SciPy works in double
precision, a line at a time; whole rows of single precision are several times faster.
"""

from functools import partial

import numpy as np

from isobrain.numerics.arrays import Array, packed
from isobrain.numerics.compiled import compiled
from isobrain.numerics.threads import in_parts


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
    result, taps = np.zeros_like(rows), (weights / weights.sum()).astype(np.float32)
    if rows.shape[2] == 1:
        in_parts(partial(_along_rows, rows, taps, result), len(rows), rows.shape[1])
    else:
        in_parts(partial(_across_rows, rows, taps, result), rows[..., 0].size, rows.shape[2])
    return result.reshape(data.shape)


@compiled
def _across_rows(rows: Array, weights: Array, result: Array, first: int, stop: int) -> None:
    last = rows.shape[1] - 1
    for number in range(first, stop):
        block, row = divmod(number, rows.shape[1])
        target = result[block, row]
        for tap, weight in enumerate(weights):
            source = rows[block, min(max(row + tap - len(weights) // 2, 0), last)]
            for at in range(len(target)):
                target[at] += weight * source[at]


@compiled
def _along_rows(rows: Array, weights: Array, result: Array, first: int, stop: int) -> None:
    lines, targets = rows.reshape(len(rows), -1), result.reshape(len(rows), -1)
    reach = len(weights) // 2
    padded = np.empty(lines.shape[1] + 2 * reach, np.float32)
    for number in range(first, stop):
        line, target, middle = lines[number], targets[number], padded[reach:]
        padded[:reach], middle[len(line) :] = line[0], line[-1]
        for at in range(len(line)):
            middle[at] = line[at]
        for tap, weight in enumerate(weights):
            source = padded[tap:]
            for at in range(len(target)):
                target[at] += weight * source[at]
