"""Level sets at several levels, on the scales that statistical maps come in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import ndimage, sparse
from scipy.special import ndtr, ndtri

from isobrain.activation.holdout import LevelSet, Method, estimate_level_set
from isobrain.activation.patches import dilated
from isobrain.numerics.arrays import Array, robust_deviation

Scale = Literal["z", "effect"]

# In z. Wide enough to leave noise alone, while no single voxel can outweigh its neighbours.
_REACH = 4.0
_FALSE_PEAKS = 0.01
"""The chance that normal noise has an overlooked peak anywhere."""
# Narrow, so that a false peak cannot bring a whole patch of noise with it.
_RIM_VOXELS = 2


@dataclass(frozen=True, eq=False)
class NestedSets:
    """Level sets of one map, each inside those of the lower levels.

    Attributes
    ----------
    counts : ndarray of uint8
        How many sets hold each voxel. The set of the k-th lowest level is ``counts >= k``.
    levels : tuple of float
        In rising order.
    estimates : tuple of LevelSet
        Each level's estimate. Its `level` and `risk` are on the scale of [-1, 1].
    """

    counts: Array
    levels: tuple[float, ...]
    estimates: tuple[LevelSet, ...]


def nested_level_sets(
    first: Array,
    second: Array,
    levels: Sequence[float],
    mask: Array,
    scale: Scale = "z",
    method: Method = "voting",
    neighbours: sparse.csr_array | None = None,
) -> NestedSets:
    """Estimate activation at several levels, from two independent halves of the data.

    Whatever reaches a level reaches all below it, so each estimate keeps the one above. The paper's
    "plain" trees are grown apart and may cross; counting them nests them all the same.

    Parameters
    ----------
    first, second : ndarray, 2-D or 3-D, or (vertices,)
        Unsmoothed maps of z, or of percent signal change.
    levels : sequence of float
        On Phi(z), such as 0.9, or in percent.
    mask : ndarray of bool
        The locations to analyse.
    scale : {"z", "effect"}
        What the maps hold.
    method : {"voting", "plain"}
        "voting" lets each map validate the other, chooses between trees that vote over all shifts
        of the grid and a smoothed outline, and then uses both maps. "plain" is the paper's single
        tree, grown on the first map alone.
    neighbours : sparse array (vertices, vertices), optional
        For maps on a mesh: 1 where two vertices touch.

    Returns
    -------
    NestedSets
        One set for each level.

    References
    ----------
    Harmany, Willett, Singh and Nowak (2008), on fMRI activation as a level set.
    """
    ordered = tuple(sorted(set(levels)))
    # Far enough from every level that clipping barely moves a mean across it.
    unit = max(5.0, 4 * max(map(abs, ordered)))
    estimates: list[LevelSet] = []
    for level in reversed(ordered):
        if scale == "z":
            found = _from_z(first, second, level, np.asarray(mask, bool), method, neighbours)
        else:
            training, validation = (np.clip(effect / unit, -1, 1) for effect in (first, second))
            found = estimate_level_set(training, validation, level / unit, mask, method, neighbours)
        if estimates and method == "voting":
            found = _including(found, estimates[0].region)
        estimates.insert(0, found)
    counts = np.sum([found.region for found in estimates], axis=0).astype(np.uint8)
    return NestedSets(counts, ordered, tuple(estimates))


def mean_z_at(level: float) -> float:
    """The mean of a z score at which the expectation of Phi(z) is `level`.

    For z of mean m and unit variance, that expectation is Phi(m / sqrt(2)).
    """
    return float(np.sqrt(2) * ndtri(level))


def _from_z(
    first: Array,
    second: Array,
    level: float,
    mask: Array,
    method: Method,
    neighbours: sparse.csr_array | None,
) -> LevelSet:
    """The paper works on Phi(z), where a voxel gains at most 1 - level however strong it is, and
    may lose nearly 1. So a small region cannot pay for its border. In z the stakes are even."""
    if method == "plain":
        return estimate_level_set(ndtr(first), ndtr(second), level, mask, method, neighbours)
    least = mean_z_at(level)
    training, validation = (np.clip((z - least) / _REACH, -1, 1) for z in (first, second))
    found = estimate_level_set(training, validation, 0.0, mask, method, neighbours)
    peaks = _overlooked_peaks(first, second, least, mask) & ~found.region
    slopes = mask & (np.minimum(first, second) >= least)
    if neighbours is None:
        peaks = ndimage.binary_dilation(peaks, iterations=_RIM_VOXELS, mask=slopes)
    else:
        peaks = dilated(neighbours, peaks, _RIM_VOXELS, slopes)
    return _including(replace(found, level=level), peaks)


def _overlooked_peaks(first: Array, second: Array, least: float, mask: Array) -> Array:
    """Peaks that noise cannot explain.

    One penalty serves the whole brain, and where noise comes in wide patches the hold-out sets it
    too high for a small region, however strong. What passes Bonferroni's bound needs no penalty.
    """
    noise = max(robust_deviation((first - second)[mask]), np.sqrt(2)) / 2
    beyond_noise = -noise * ndtri(_FALSE_PEAKS / mask.sum())
    return mask & ((first + second) / 2 > max(beyond_noise, least))


def _including(found: LevelSet, more: Array) -> LevelSet:
    return replace(found, region=found.region | more, votes=np.maximum(found.votes, more))
