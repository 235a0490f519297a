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
    return without_field(head, log_bias_field(head, warp))


def without_field(head: Volume, log_field: Volume) -> Volume:
    """The field's logarithm may lie on any grid."""
    gain = log_field.with_data(np.exp(-log_field.data)).resampled(head.grid, outside=None).data
    gain *= head.data
    return head.with_data(gain)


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
