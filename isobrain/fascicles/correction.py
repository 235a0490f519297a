"""Undoing all that displaced a diffusion scan's volumes, in one resampling."""

from collections.abc import Callable, Sequence

import numpy as np

from isobrain.distortion.field import Distortion
from isobrain.fascicles.gradients import Gradients
from isobrain.fascicles.parts import rough_alignment
from isobrain.fascicles.preprocess import estimate_distortions, undo_distortions
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly


@formerly("estimate_pulls")
def estimate_transforms(
    series: Volume,
    gradients: Gradients,
    part_of: Array,
    fields: Sequence[Distortion],
    brain_in: Callable[[Volume], Array],
    seed: int = 0,
    threads: int = 1,
    phase_axes: Array | None = None,
) -> Array:
    """Each volume's motion and eddy currents, found on a copy that is free of its `fields`."""
    starts, has_parts = np.tile(np.eye(4), (len(part_of), 1, 1)), len(set(part_of)) > 1
    if fields or has_parts:
        series = series.with_data(series.data.copy())
    if fields:
        undo_distortions(series, gradients, starts, threads, fields)
    if has_parts:
        starts = rough_alignment(series, gradients, part_of)
        gradients = undo_distortions(series, gradients, starts, threads)
    mask = brain_in(series)
    return starts @ estimate_distortions(
        series, gradients, mask, seed, threads, part_of, phase_axes
    )
