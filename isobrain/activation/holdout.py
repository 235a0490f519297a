"""Choosing among estimates of a level set, on data that they have not seen."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from isobrain.activation.contours import Blur, SmoothedMap
from isobrain.activation.patches import DEEPEST, Patches, PatchTrees, diffused
from isobrain.activation.tree import DyadicTree, ShiftedTrees
from isobrain.numerics.arrays import Array, bounding_box

Method = Literal["voting", "plain"]

# Good values span decades, and lie far below the theory's 1.
_ATTENUATIONS = np.logspace(-3.5, 0, 11)
# Thirds of a step of that grid, to either side.
_REFINEMENTS = 10 ** (0.35 * np.array([-2, -1, 1, 2]) / 3)
# By dimension. Larger cells cost time, and hold few regions.
_DEEPEST = {2: 5, 3: 4}
# In voxels, each about the square root of 2 times the last.
_SIGMAS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)
# A bold correction of the outline, and a cautious one.
_DAMPINGS = (0.05, 0.2)
# The mean of two maps has half the variance, and the best width goes as its seventh root.
_SIGMA_FOR_MEAN = 0.5 ** (1 / 7)


@dataclass(frozen=True, eq=False)
class LevelSet:
    """Where a map's expectation is estimated to reach a level.

    Attributes
    ----------
    region : ndarray of bool
        The set, in the maps' shape.
    votes : ndarray
        The share of trees that hold each voxel, or 0 and 1 if smoothing did better than trees. The
        region is where it passes one half.
    level : float
        The level, in [-1, 1].
    attenuation : float
        The factor on the trees' penalty, lambda, that did best on held-out data.
    largest_cell : int
        The side of the trees' largest cell, in voxels.
    risk : float
        The sum of (level - held-out map) over the training set. The empty set has 0.
    smoothing : float
        The Gaussian's deviation in voxels if smoothing did better than trees, and else 0.
    """

    region: Array
    votes: Array
    level: float
    attenuation: float
    largest_cell: int
    risk: float
    smoothing: float = 0.0


class _Fold(NamedTuple):
    tree: DyadicTree
    held_out: Array


class _Domain(NamedTuple):
    """A grid or a mesh."""

    trees: Callable[[Array, Array, int], DyadicTree]
    depth: int
    blur: Blur | None = None


class _Trees(NamedTuple):
    risk: float
    attenuation: float
    depth: int


class _Smoothing(NamedTuple):
    risk: float
    sigma: float
    damping: float


def estimate_level_set(
    training: Array,
    validation: Array,
    level: float = 0.9,
    mask: Array | None = None,
    method: Method = "voting",
    neighbours: sparse.csr_array | None = None,
) -> LevelSet:
    """Estimate where the expectation of a map is at least a level.

    For z maps, `nested_level_sets` finds more than Phi(z) does here.

    Parameters
    ----------
    training, validation : ndarray, 2-D or 3-D, or (vertices,)
        Two independent, unsmoothed maps with values in [-1, 1].
    level : float
        The level, on the maps' scale.
    mask : ndarray of bool, optional
        The locations to analyse. By default, all.
    method : {"voting", "plain"}
        "voting" lets each map validate the other, chooses between trees that vote over all shifts
        of the grid and a smoothed outline, and then uses both maps. "plain" is the paper's single
        tree, grown on the first map alone.
    neighbours : sparse array (vertices, vertices), optional
        For maps on a mesh: 1 where two vertices touch.

    Returns
    -------
    LevelSet
        The set, with the choices that were made on held-out data.

    References
    ----------
    Harmany, Willett, Singh and Nowak (2008), on fMRI activation as a level set.
    """
    if method not in ("voting", "plain"):
        raise ValueError(f"method must be 'voting' or 'plain', not {method!r}")
    maps, inside = _checked(training, validation, level, mask, neighbours is not None)
    box: tuple[slice | Array, ...] = (slice(None),) * inside.ndim
    if neighbours is not None:
        box = (inside,)
    elif method == "voting":
        box = bounding_box(inside)
    first, second, kept = (
        array[box]
        if array.ndim == 1
        else np.ascontiguousarray(np.atleast_2d(np.squeeze(array[box])))
        for array in (*(np.where(inside, values - level, 0) for values in maps), inside)
    )
    if neighbours is None:
        domain = _grid(kept, method)
    else:
        domain = _mesh(sparse.csr_array(neighbours)[inside][:, inside], method)
    grow = _voting_trees if method == "voting" else _single_tree
    trees, box_votes = grow(first, second, kept, domain)
    risk, sigma = trees.risk, 0.0
    if method == "voting" and (noise := float((first - second)[kept].std() / math.sqrt(2))):
        smoothing = _best_smoothing(first, second, kept, noise, domain.blur)
        if smoothing.risk < trees.risk:
            risk, sigma = smoothing.risk, smoothing.sigma * _SIGMA_FOR_MEAN
            mean = SmoothedMap((first + second) / 2, kept, sigma, noise, domain.blur)
            box_votes = mean.region(smoothing.damping)
    votes = np.zeros(inside.shape, np.float32)
    votes[box] = (box_votes * kept).reshape(votes[box].shape)
    return LevelSet(votes > 0.5, votes, level, trees.attenuation, 2**trees.depth, risk, sigma)


def _grid(mask: Array, method: Method) -> _Domain:
    depth = max(1, math.ceil(math.log2(max(mask.shape))))
    if method == "plain":
        return _Domain(DyadicTree, depth)
    return _Domain(ShiftedTrees, min(depth, _DEEPEST[mask.ndim]))


def _mesh(neighbours: sparse.csr_array, method: Method) -> _Domain:
    neighbours = (neighbours != 0).astype(np.float32)
    patches = Patches(neighbours, 1) if method == "plain" else Patches(neighbours)
    return _Domain(partial(PatchTrees, patches), DEEPEST, partial(diffused, neighbours))


def _single_tree(first: Array, second: Array, mask: Array, domain: _Domain) -> tuple[_Trees, Array]:
    tree = domain.trees(first, mask, domain.depth)
    best = _best_trees([_Fold(tree, second)], [domain.depth])
    return best, tree.votes(tree.prune(best.attenuation))


def _voting_trees(
    first: Array, second: Array, mask: Array, domain: _Domain
) -> tuple[_Trees, Array]:
    folds = [
        _Fold(domain.trees(grown_on, mask, domain.depth), held_out)
        for grown_on, held_out in ((first, second), (second, first))
    ]
    best = _best_trees(folds, list(range(1, domain.depth + 1)))
    trees = domain.trees((first + second) / 2, mask, best.depth)
    # The mean of the maps has 1/sqrt(2) of their noise, so it needs that much of the penalty.
    return best, trees.votes(trees.prune(best.attenuation / math.sqrt(2)))


def _best_trees(folds: list[_Fold], depths: list[int]) -> _Trees:
    coarse = _search(folds, _ATTENUATIONS, depths)
    nearby = np.minimum(coarse.attenuation * _REFINEMENTS, 1)
    return min(coarse, _search(folds, nearby, [coarse.depth]), key=lambda choice: choice.risk)


def _best_smoothing(
    first: Array, second: Array, mask: Array, noise: float, blur: Blur | None
) -> _Smoothing:
    choices = []
    for sigma in _SIGMAS:
        risks = np.zeros(len(_DAMPINGS))
        for grown_on, held_out in ((first, second), (second, first)):
            smoothed = SmoothedMap(grown_on, mask, sigma, noise, blur)
            risks -= [held_out[smoothed.region(damping)].sum() / 2 for damping in _DAMPINGS]
        choices += [
            _Smoothing(float(risk), sigma, damping)
            for risk, damping in zip(risks, _DAMPINGS, strict=True)
        ]
    return min(choices)


def _search(folds: list[_Fold], attenuations: Iterable[float], depths: list[int]) -> _Trees:
    choices = []
    for attenuation in map(float, attenuations):
        risks = np.zeros(len(depths))
        for tree, held_out in folds:
            leaves = tree.prune(attenuation)
            risks -= [held_out[tree.votes(leaves[:depth]) > 0.5].sum() for depth in depths]
        choices += [
            _Trees(float(risk) / len(folds), attenuation, depth)
            for risk, depth in zip(risks, depths, strict=True)
        ]
    # Of equal risks, the simplest set: the most penalty and the largest cells.
    return min(reversed(choices), key=lambda choice: choice.risk)


def _checked(
    training: Array, validation: Array, level: float, mask: Array | None, on_mesh: bool
) -> tuple[list[Array], Array]:
    maps = [np.asarray(values, dtype=float) for values in (training, validation)]
    inside = np.ones(maps[0].shape, bool) if mask is None else np.asarray(mask, dtype=bool)
    if (
        inside.ndim not in ((1,) if on_mesh else (2, 3))
        or not maps[0].shape == maps[1].shape == inside.shape
    ):
        raise ValueError(
            "The two maps and the mask must be 2-D or 3-D arrays (1-D on a mesh) of one shape, not "
            f"{maps[0].shape}, {maps[1].shape} and {inside.shape}."
        )
    if not inside.any():
        raise ValueError("The mask is empty.")
    if not all((np.abs(values[inside]) <= 1).all() for values in maps) or not -1 < level < 1:
        raise ValueError(
            "The maps and the level must lie in [-1, 1], without NaN. "
            "Pass Phi(z) for a z map, and a mask that leaves out missing voxels."
        )
    return maps, inside
