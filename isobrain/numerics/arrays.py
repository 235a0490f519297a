"""What every module shares about plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[Any]


def bounding_box(mask: Array, margin: int | Array = 0) -> tuple[slice, ...]:
    """The smallest box around a mask that is not empty, grown by `margin` voxels."""
    (box,) = ndimage.find_objects(mask.astype(np.uint8))
    return tuple(
        slice(max(side.start - extra, 0), min(side.stop + extra, size))
        for side, extra, size in zip(
            box, np.broadcast_to(margin, mask.ndim).tolist(), mask.shape, strict=True
        )
    )


def robust_deviation(values: Array) -> float:
    """The standard deviation of normal values, from their median absolute deviation."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def unmask(values: Array, mask: Array) -> Array:
    """The values of a mask's voxels in their places, as float32, with 0 around them."""
    image = np.zeros(mask.shape, np.float32)
    image[mask] = values
    return image
