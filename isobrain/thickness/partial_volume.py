"""From the chances that a voxel is of each tissue, to how much of each it holds.

A classifier calls a voxel that is a quarter fluid surely grey. Most sulci are that narrow, so its
probabilities alone would add the fluid to the cortex.
"""

import numpy as np
from scipy import ndimage

from isobrain.images.denoising import denoised, noise_deviation
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

_SURE = 0.9


def tissue_shares(t1w: Volume, probabilities: Volume, cortex: Array) -> Volume:
    """(x, y, z, 3) of GM, WM and CSF. Grey matter's brightness is taken in the mask `cortex`."""
    grey, white, fluid = np.moveaxis(probabilities.data, 3, 0)
    is_white = white > 0.5
    noise = noise_deviation(t1w.data, t1w.grid.spacing_mm, is_white)
    image = denoised(t1w, grey + white + fluid > 0.5, noise).data
    # Most of what is called fluid is part grey, so its darker voxels tell more.
    dark, middle, bright = (
        np.percentile(image[chances >= _SURE * chances.max()], centile)
        for chances, centile in ((fluid, 35), (grey * cortex, 50), (white, 50))
    )
    if not dark < middle < bright:  # It is no T1w, of which the tissue analysis warns.
        return probabilities
    wet = ((middle - image) / (middle - dark)).clip(0, 1) * (1 - white)
    border = ndimage.binary_dilation(is_white) & ~ndimage.binary_erosion(is_white)
    # Brightness is the steadier from scan to scan, and the classifier the less misled by myelin.
    by_brightness = ((image - middle) / (bright - middle)).clip(0, 1)
    shares = np.empty_like(probabilities.data)
    shares[..., 2] = np.maximum(1 - grey - white, wet)
    shares[..., 1] = np.where(border, 0.4 * white + 0.6 * by_brightness, white)
    shares[..., 0] = (1 - shares[..., 1] - shares[..., 2]).clip(min=0)
    return probabilities.with_data(shares)
