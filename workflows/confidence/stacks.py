"""Reading one kind of map from everyone, and marking where no bootstrap would cover."""

from typing import NamedTuple

import numpy as np

from isobrain.confidence.model import ENOUGH_PEOPLE, Mean
from isobrain.confidence.samples import Maps
from isobrain.images.morphology import dilate
from isobrain.images.template import template_mask
from isobrain.maps.cohort import Cohort
from isobrain.numerics.arrays import Array
from workflows.confidence.inputs import MapSet

# The usual mask of voxel-based morphometry. Below it, smoothed maps are mostly a skewed tail.
LEAST_DENSITY = 0.2
# Registration leaves some of everyone's tissue this far outside the template's brain.
_MARGIN_MM = 4
# Interpolation and scale factors take a probability this far past 0 or 1.
_ROUNDING = 1e-3


class Stack(NamedTuple):
    maps: Maps
    domain: Array
    """Which of the files' locations the maps hold."""
    fewest_present: int


def stack(given: MapSet, needs_everyone: bool) -> Stack:
    count, within = len(given.people), None
    if given.fractions and given.in_mni:  # Zeros are data, so they do not outline the brain.
        brain = template_mask(2.0)
        within = brain.with_data(dilate(brain.data, _MARGIN_MM, 2.0))
    cohort = Cohort(
        given.people,
        given.fractions or given.density or bool(given.column),
        given.smoothing_mm,
        within,
        given.weights,
        given.column,
        LEAST_DENSITY if given.density else -np.inf,
    )
    fewest = count if needs_everyone else Mean(count).fewest_present
    samples, domain, means = cohort.stack_with_means(fewest)
    maps = Maps(samples)
    if given.fractions:
        maps = _of_fractions(samples, means, given)
    elif given.column:
        # Resampling would too often draw nothing but zeros, as of lesions in a tract.
        enough = min(ENOUGH_PEOPLE, Mean(count).fewest_present)
        maps = Maps(samples, sparse=np.count_nonzero(np.nan_to_num(samples), axis=0) < enough)
    return Stack(maps, domain, fewest)


def _of_fractions(samples: Array, means: Array, given: MapSet) -> Maps:
    weights = np.array(given.weights[0] if given.weights else [1.0])
    low, high = float(weights[weights < 0].sum()), float(weights[weights > 0].sum())
    is_near = (samples > low - _ROUNDING) & (samples < high + _ROUNDING)
    np.clip(samples, low, high, out=samples, where=is_near)
    if not given.smoothing_mm:
        return Maps(samples, True, (low, high))
    return Maps(samples, np.minimum(means, 1 - means) < LEAST_DENSITY, (low, high))
