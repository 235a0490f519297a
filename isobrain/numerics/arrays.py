"""What every module shares about plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def bounding_box(mask: Array, margin: int | Array = 0) -> tuple[slice, ...]:
    """The smallest box around a mask that is not empty, grown by `margin` voxels."""
    box = []
    for axis, extra in enumerate(np.broadcast_to(margin, mask.ndim).tolist()):
        others = tuple(other for other in range(mask.ndim) if other != axis)
        held = np.flatnonzero(mask.any(axis=others))
        box.append(
            slice(
                max(int(held.min()) - extra, 0), min(int(held.max()) + 1 + extra, mask.shape[axis])
            )
        )
    return tuple(box)


def robust_deviation(values: Array) -> float:
    """The standard deviation of normal values, from their median absolute deviation."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def unmask(values: Array, mask: Array) -> Array:
    """The values of a mask's voxels in their places, as float32, with 0 around them."""
    image = np.zeros(mask.shape, np.float32)
    image[mask] = values
    return image


def packed(array: Array) -> Array:
    """As float32 in one memory layout, so that a kernel is compiled only once."""
    return np.require(array, np.float32, ["C", "W"])
