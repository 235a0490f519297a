"""Reading one kind of map from everyone, and marking where no bootstrap would cover."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isobrain.confidence.model import ENOUGH_PEOPLE, Mean
from isobrain.confidence.samples import Maps
from isobrain.errors import DataError
from isobrain.images.morphology import dilate
from isobrain.images.nifti import load_mask_on
from isobrain.images.template import template_mask
from isobrain.maps.cohort import Cohort
from isobrain.maps.formats import CiftiFormat, GiftiFormat, MapFiles, NiftiFormat, format_of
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


def stack(given: MapSet, needs_everyone: bool, regions: Sequence[Array] = ()) -> Stack:
    """`regions` are the atlas's voxels, if the maps are to be read as their regional means."""
    count, within = len(given.people), None
    if given.fractions and given.in_mni:  # Zeros are data, so they do not outline the brain.
        brain = template_mask(2.0)
        within = brain.with_data(dilate(brain.data, _MARGIN_MM, 2.0))
    cohort = Cohort(
        given.people,
        given.fractions or given.density or bool(given.column and not regions),
        given.smoothing_mm,
        within,
        given.weights,
        given.column,
        LEAST_DENSITY if given.density else -np.inf,
        given.totals.split("\t") if given.totals else (),
        regions,
        _prior_region(Path(given.mask), given.people[0][0]) if given.mask else None,
        given.nodes,
    )
    fewest = count if needs_everyone else Mean(count).fewest_present
    samples, domain, means = cohort.stack_with_means(fewest)
    maps = Maps(samples)
    if given.fractions:
        maps = _of_fractions(samples, means, given)
    elif given.column:
        # Resampling would too often draw nothing but zeros, as of lesions in a tract.
        enough = min(ENOUGH_PEOPLE, Mean(count).fewest_present)
        sparse = np.count_nonzero(np.nan_to_num(samples), axis=0) < enough
        if not given.totals and not given.nodes:  # Not everyone has every scan, or tract.
            sparse |= np.isfinite(samples).sum(axis=0) < Mean(count).fewest_present
        maps = Maps(
            samples, sparse=sparse, has_gaps=needs_everyone or bool(given.totals or given.nodes)
        )
    return Stack(maps._replace(value_range=(given.least, given.most)), domain, fewest)


def _prior_region(path: Path, like: MapFiles) -> Array:
    """Flat. A GIFTI mask is of the hemisphere that its name gives, with the other's beside it."""
    form = format_of(like)
    if isinstance(form, NiftiFormat):
        return load_mask_on(path, form.grid).data.ravel()
    if isinstance(form, CiftiFormat):
        return form.read({"": path}) > 0
    if not re.search("hemi-[LR]", path.name):
        raise DataError(f"{path} needs hemi-L or hemi-R in its name.")
    inside = np.zeros(form.size, bool)
    for side, part in form.parts.items():
        half = path.with_name(re.sub("hemi-[LR]", f"hemi-{side}", path.name))
        if half.exists():
            inside[part.locations] = GiftiFormat({side: like[side]}).read({side: half}) > 0
    return inside


def _of_fractions(samples: Array, means: Array, given: MapSet) -> Maps:
    weights = np.array(given.weights[0] if given.weights else [1.0])
    low, high = float(weights[weights < 0].sum()), float(weights[weights > 0].sum())
    for row in samples:
        np.clip(row, low, high, out=row, where=(row > low - _ROUNDING) & (row < high + _ROUNDING))
    if not given.smoothing_mm:
        return Maps(samples, True, (low, high))
    return Maps(samples, np.minimum(means, 1 - means) < LEAST_DENSITY, (low, high))
