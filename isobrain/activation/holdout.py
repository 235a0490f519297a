"""Choosing the tree's attenuation and largest cell on data that it has not seen."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from isobrain.activation.tree import DyadicTree, ShiftedTrees
from isobrain.arrays import Array, bounding_box

Method = Literal["voting", "plain"]

_ATTENUATIONS = np.logspace(-3.5, 0, 11)
_REFINEMENTS = 10 ** (0.35 * np.array([-2, -1, 1, 2]) / 3)
_DEEPEST = {2: 5, 3: 4}


@dataclass(frozen=True, eq=False)
class LevelSet:
    """Where a map's expectation is estimated to reach a level."""

    region: Array
    votes: Array
    """The share of trees that hold each voxel; the region is where it passes one half."""
    level: float
    attenuation: float
    """The factor on the penalty, lambda, that did best on held-out data."""
    largest_cell: int
    """The side of the largest cell allowed, in voxels."""
    risk: float
    """The sum of (level - held-out map) over the training set. The empty set has 0."""


class _Fold(NamedTuple):
    tree: DyadicTree
    held_out: Array


class _Choice(NamedTuple):
    risk: float
    attenuation: float
    depth: int


def estimate_level_set(
    training: Array,
    validation: Array,
    level: float = 0.9,
    mask: Array | None = None,
    method: Method = "voting",
) -> LevelSet:
    """Estimate where the expectation of a map is at least `level`.

    `training` and `validation` are independent, unsmoothed 2-D or 3-D maps in [-1, 1].
    "voting" votes over all shifts of the grid, caps the cells' side, lets each map validate the
    other, and then uses both. "plain" is the paper's single tree, grown on `training` alone.
    """
    if method not in ("voting", "plain"):
        raise ValueError(f"method must be 'voting' or 'plain', not {method!r}")
    maps, inside = _checked(training, validation, level, mask)
    box = bounding_box(inside) if method == "voting" else (slice(None),) * inside.ndim
    first, second, kept = (
        np.atleast_2d(np.squeeze(array[box]))
        for array in (*(np.where(inside, values - level, 0) for values in maps), inside)
    )
    whole_grid = max(1, int(np.ceil(np.log2(max(kept.shape)))))
    if method == "plain":
        depths = [whole_grid]
        folds = [_Fold(DyadicTree(first, kept, whole_grid), second)]
    else:
        depths = list(range(1, min(whole_grid, _DEEPEST[kept.ndim]) + 1))
        folds = [
            _Fold(ShiftedTrees(grown_on, kept, depths[-1]), held_out)
            for grown_on, held_out in ((first, second), (second, first))
        ]
    coarse = _search(folds, _ATTENUATIONS, depths)
    nearby = np.minimum(coarse.attenuation * _REFINEMENTS, 1)
    best = min(coarse, _search(folds, nearby, [coarse.depth]), key=lambda choice: choice.risk)

    if method == "plain":
        tree, attenuation = folds[0].tree, best.attenuation
    else:
        # The mean of the maps has 1/sqrt(2) of their noise, so it needs that much of the penalty.
        tree = ShiftedTrees((first + second) / 2, kept, best.depth)
        attenuation = best.attenuation / math.sqrt(2)
    votes = np.zeros(inside.shape, np.float32)
    votes[box] = (tree.votes(tree.prune(attenuation)) * kept).reshape(votes[box].shape)
    return LevelSet(votes > 0.5, votes, level, best.attenuation, 2**best.depth, best.risk)


def _search(folds: list[_Fold], attenuations: Iterable[float], depths: list[int]) -> _Choice:
    choices = []
    for attenuation in map(float, attenuations):
        risks = np.zeros(len(depths))
        for tree, held_out in folds:
            leaves = tree.prune(attenuation)
            risks -= [held_out[tree.votes(leaves[:depth]) > 0.5].sum() for depth in depths]
        choices += [
            _Choice(float(risk) / len(folds), attenuation, depth)
            for risk, depth in zip(risks, depths, strict=True)
        ]
    # Of equal risks, the simplest set: the most penalty and the largest cells.
    return min(reversed(choices), key=lambda choice: choice.risk)


def _checked(
    training: Array, validation: Array, level: float, mask: Array | None
) -> tuple[list[Array], Array]:
    maps = [np.asarray(values, dtype=float) for values in (training, validation)]
    inside = np.ones(maps[0].shape, bool) if mask is None else np.asarray(mask, dtype=bool)
    if inside.ndim not in (2, 3) or not maps[0].shape == maps[1].shape == inside.shape:
        raise ValueError(
            "The two maps and the mask must be 2-D or 3-D arrays of one shape, not "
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
