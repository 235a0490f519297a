"""Averaging a voxel's signal with those of its neighbours that look the same."""

import math
from itertools import product

import numpy as np

from isobrain.fascicles.rician import variance_share
from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import vectorised
from isobrain.renamed import formerly


def neighbours_of(inside: Array) -> Array:
    """For each voxel of a mask, the numbers of those that touch it, with -1 for none."""
    numbers = np.full(np.add(inside.shape, 2), -1, np.int32)
    numbers[(slice(1, -1),) * inside.ndim][inside] = np.arange(inside.sum())
    boxes = product(*([slice(at, at + size) for at in range(3)] for size in inside.shape))
    shifted = [numbers[box][inside] for box in boxes]
    del shifted[len(shifted) // 2]
    return np.column_stack(shifted)


@formerly("blended")
def neighbour_average(
    signals: Array, neighbours: Array, voxels: Array, noise: float, tolerance: float
) -> tuple[Array, Array]:
    """These voxels' averages, and the share of the noise's deviation that is left in each.

    A neighbour's weight falls by e for each `tolerance` by which its mean squared difference
    exceeds what noise would give, in units of that.
    """
    expected = 2 * noise**2 * variance_share(signals[voxels], noise).mean(axis=1, dtype=float)
    return _blend(signals, neighbours, voxels, expected, tolerance)


@vectorised
def _blend(
    signals: Array, neighbours: Array, voxels: Array, expected: Array, tolerance: float
) -> tuple[Array, Array]:
    volumes = signals.shape[1]
    means, left = np.empty((len(voxels), volumes), np.float32), np.empty(len(voxels))
    for at, voxel in enumerate(voxels):
        signal, mean, total, squares = signals[voxel], means[at], 1.0, 1.0
        for i in range(volumes):
            mean[i] = signal[i]
        for other in neighbours[voxel]:
            if other < 0:
                continue
            theirs, distance = signals[other], np.float32(0)
            for i in range(volumes):
                distance += (signal[i] - theirs[i]) ** 2
            excess = max(distance / volumes / expected[at] - 1, 0.0)
            weight = np.float32(math.exp(-excess / tolerance))
            for i in range(volumes):
                mean[i] += weight * theirs[i]
            total, squares = total + float(weight), squares + float(weight) ** 2
        for i in range(volumes):
            mean[i] *= np.float32(1 / total)
        left[at] = math.sqrt(squares) / total
    return means, left
