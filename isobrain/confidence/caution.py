"""Wider errors where a few people decide an estimate, since a sample may lack the ones who matter.

A robust error is often far too small then, and no bootstrap of that sample can tell. So it is not
allowed under what the pooled variance would give.
"""

from typing import NamedTuple

import numpy as np

from isobrain.confidence.blocks import Clustered
from isobrain.confidence.model import ENOUGH_PEOPLE, Model, Regression
from isobrain.numerics.arrays import Array

# Excess kurtosis over the map: from where tails count as heavy, and where fully so.
_LIGHT, _HEAVY = 0.15, 0.45
_FEW_AND_MANY = 25, 35
DOUBTFUL_KURTOSIS = 0.6
"""From here on, real cohorts' slopes were covered less often than stated, however widened."""


class Caution(NamedTuple):
    error: Array
    excess_kurtosis: float
    """Of a slope's residuals. It is 0 for other models."""

    @property
    def heaviness(self) -> float:
        return float(np.clip((self.excess_kurtosis - _LIGHT) / (_HEAVY - _LIGHT), 0, 1))

    def hidden_skew(self, people: int) -> float:
        """From 0 to 1. Among few people, heavy tails may be all that shows of a harmful skew."""
        light = np.interp(people, _FEW_AND_MANY, (_LIGHT, DOUBTFUL_KURTOSIS))
        return float(np.clip((self.excess_kurtosis - light) / (_HEAVY - _LIGHT), 0, 1))


def needs_caution(model: Model) -> bool:
    return isinstance(model, Clustered) or (type(model) is Regression and not model.groups())


def spreads(model: Regression, residuals: Array) -> Array:
    """(3, locations): the variance by HC3 and by pooling, and the residuals' kurtosis."""
    squares, weights = residuals**2, model.weights
    total, rows = squares.sum(axis=0), np.count_nonzero(model.leverage)
    pooled = total / (rows - model.basis.shape[1])
    kurtosis = rows * (squares**2).sum(axis=0) / np.maximum(total**2, 1e-300)
    if not isinstance(model, Clustered):
        robust = (weights / (1 - model.leverage)) ** 2 @ squares
        return np.array([robust, pooled * (weights**2).sum(), kurtosis])
    robust = 1 / (1 - model.block_leverage) @ model.influence(residuals) ** 2
    # As if all pairs of rows in a block were equally correlated.
    sizes = model.membership @ model.present.astype(float)
    products = ((model.membership @ residuals) ** 2).sum(axis=0) - total
    shared = np.clip(products / max(sizes @ (sizes - 1), 1), 0, pooled)
    between = ((model.membership @ weights) ** 2).sum()
    return np.array([robust, (pooled - shared) * (weights**2).sum() + shared * between, kurtosis])


def cautious(model: Regression, error: Array, measured: Array, usable: Array) -> Caution:
    """From the plain error, and the `spreads` of all locations."""
    robust, pooled, kurtosis = measured
    if isinstance(model, Clustered):
        # Blocks need not be as that model has them, and many people can tell by how much.
        trust = model.effective_people / (model.effective_people + ENOUGH_PEOPLE)
        scale = min(1.0, np.mean(robust[usable] / pooled[usable])) ** trust
        return Caution(np.sqrt(np.maximum(robust, scale * pooled)), 0.0)
    people = len(model.weights)
    found = Caution(error, float(kurtosis[usable].mean() - 3 * (people - 1) / (people + 1)))
    widest = np.sqrt(np.maximum(robust, pooled))
    return found._replace(error=error + found.heaviness * (widest - error))
