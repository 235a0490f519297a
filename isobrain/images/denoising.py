"""Measuring an image's noise, and averaging it away without blurring edges."""

from functools import partial

import numpy as np
from scipy import ndimage

from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import compiled
from isobrain.numerics.threads import in_parts

_REACH_MM = 1.3


def noise_deviation(image: Array, spacing_mm: Array, flat: Array) -> float:
    """From second differences within the finest plane, in a region of one tissue."""
    rough = image
    for axis in np.argsort(spacing_mm.round(2), stable=True)[:2]:
        rough = ndimage.convolve1d(rough, np.array([1, -2, 1]) / np.sqrt(6), axis)
    return 1.4826 * float(np.median(np.abs(rough[flat])))


def denoised(image: Volume, mask: Array, deviation: float) -> Volume:
    """A mean of those neighbours that look alike once smoothed. No noise means no change."""
    offsets_mm = (np.indices((3, 3, 3)).T - 1).T * image.grid.spacing_mm[:, None, None, None]
    nearness = np.exp(-(offsets_mm**2).sum(axis=0) / (2 * _REACH_MM**2)).astype(np.float32)
    guide = (0.15 * image.data + 0.85 * image.smoothed(1.5).data).astype(np.float32)
    noisy, guide, inside = (
        np.ascontiguousarray(np.pad(a, 1, "edge"))
        for a in (image.data.astype(np.float32), guide, mask)
    )
    result = noisy.copy()
    work = partial(_bilateral, noisy, guide, inside, nearness, max(deviation, 1e-12), result)
    in_parts(work, len(mask), mask[0].size)
    return image.with_data(result[1:-1, 1:-1, 1:-1])


@compiled
def _bilateral(
    image: Array,
    guide: Array,
    mask: Array,
    nearness: Array,
    scale: float,
    result: Array,
    first: int,
    stop: int,
) -> None:
    sharpness = np.float32(0.35 / scale**2)
    for x in range(first + 1, stop + 1):
        for y in range(1, image.shape[1] - 1):
            for z in range(1, image.shape[2] - 1):
                if not mask[x, y, z]:
                    continue
                total, weights = 0.0, 0.0
                for i in range(3):
                    for j in range(3):
                        for k in range(3):
                            gap = guide[x + i - 1, y + j - 1, z + k - 1] - guide[x, y, z]
                            weight = nearness[i, j, k] * max(0.0, 1 - sharpness * gap * gap) ** 2
                            total += weight * image[x + i - 1, y + j - 1, z + k - 1]
                            weights += weight
                result[x, y, z] = total / weights
