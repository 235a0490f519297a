"""What surrounds a head: the noise in an MP2RAGE's air, and the blanks that defacing leaves."""

from itertools import product

import numpy as np
from scipy import ndimage

from isobrain.images.smoothing import box_mean
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

# In units of the image's brightest parts. The air of other sequences has a tenth of each.
_LEAST_LEVEL, _LEAST_ROUGHNESS = 0.25, 0.02
# Of the air's roughness. Halfway puts the border where the noise ends.
_NOISY_FROM = 0.55


def without_background_noise(head: Volume) -> Volume | None:
    """The head with such noise set to 0 in the air around it. None if its air is dark already.

    Noise in bone stays: it lies a voxel from the cortex, and brain extraction allows for it.
    """
    data = head.data
    ends = [(slice(max(size // 10, 3)), slice(-max(size // 10, 3), None)) for size in data.shape]
    # Defacing and reslicing leave some corners blank.
    corners = [data[corner] for corner in product(*ends) if np.median(data[corner]) > 0]
    bright = np.percentile(data[::3, ::3, ::3], 99)
    if not corners or np.median([np.median(corner) for corner in corners]) < _LEAST_LEVEL * bright:
        return None
    air = np.median([np.median(_roughness(corner)) for corner in corners])
    if air < _LEAST_ROUGHNESS * bright:
        return None
    noisy = box_mean(_roughness(data), 3) > _NOISY_FROM * air
    blocks = ndimage.minimum_filter(noisy | (data == 0), 5)
    pieces = ndimage.label(np.pad(blocks, 1, constant_values=True))[0]
    outer = pieces[1:-1, 1:-1, 1:-1] == pieces.flat[0]
    return head.with_data(data * ~ndimage.maximum_filter(outer, 5))


def scanned_part(head: Volume) -> Volume:
    """False where defacing or reslicing left a block of zeros. Lone zeros are just dark fluid."""
    steps = np.maximum(np.rint(2 / head.grid.spacing_mm), 1).astype(int)
    filled = head.data[:: steps[0], :: steps[1], :: steps[2]] > 0
    closed = ndimage.minimum_filter(ndimage.maximum_filter(filled, 3), 3)
    return Volume(closed, head.affine @ np.diag([*steps, 1]))


def _roughness(data: Array) -> Array:
    """Second differences along all three axes at once, which noise passes and edges hardly do."""
    for axis in range(3):
        data = ndimage.convolve1d(data, np.array([1, -2, 1]) / np.sqrt(6), axis, np.float32)
    return np.abs(data)
