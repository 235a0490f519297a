"""The bright noise that fills the air of an MP2RAGE image."""

from itertools import product

import numpy as np
from scipy import ndimage

from isobrain.images.volumes import Volume


def without_background_noise(head: Volume) -> Volume | None:
    """The head with such noise set to 0, in air and in bone. None if its air is dark already."""
    data = head.data
    ends = [(slice(max(size // 10, 1)), slice(-max(size // 10, 1), None)) for size in data.shape]
    corners = [data[corner] for corner in product(*ends)]
    bright = np.percentile(data[::3, ::3, ::3], 99)
    level, deviation = np.median([[np.median(c), c.std()] for c in corners], axis=0)
    if level < 0.25 * bright or deviation < 0.08 * bright:
        return None
    roughness = ndimage.uniform_filter(np.abs(data - ndimage.uniform_filter(data, 3)), 3)
    noisy = ndimage.binary_opening(roughness > 0.45 * deviation, np.ones((3, 3, 3)))
    return head.with_data(data * ~noisy)
