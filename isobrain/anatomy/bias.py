"""Bias field correction: removal of the coils' smooth shading."""

import numpy as np

from isobrain.anatomy.n4 import n4_bias_field
from isobrain.anatomy.tissue_field import log_bias_field
from isobrain.images.volumes import Volume
from isobrain.registration.transforms import Warp

# The field varies over centimetres, and N4's time goes with the number of voxels.
_SPACING_MM = 6.0


def without_bias_field(head: Volume, warp: Warp) -> Volume:
    """The head over the field that its tissue classes show. The brain's brightness is kept."""
    field = log_bias_field(head, warp)
    gain = field.with_data(np.exp(-field.data)).resampled(head.grid, outside=None)
    return head.with_data(head.data * gain.data)


def correct_bias(image: Volume, brain: Volume, levels: int = 3) -> Volume:
    """The image over the N4 field of its brain, whose typical brightness is kept."""
    grid = brain.cropped_to(brain.data, margin_mm=8).grid.upright(_SPACING_MM)
    # Sampled, not averaged: N4 sharpens the histogram, and averaging would blur it.
    coarse = image.resampled(grid)
    inside = brain.resampled(grid).data > 0.5
    inside &= coarse.data > 0.2 * np.median(coarse.data[inside])
    field = n4_bias_field(coarse, inside, levels)
    shading = coarse.with_data(field / np.median(field[inside]))
    return image.with_data(image.data / shading.resampled(image.grid, outside=None).data)
