"""Bands for maps in [0, 1] that hold at any sample size. `tail` is each bound's share of alpha."""

import numpy as np
from scipy import special

from isobrain.numerics.arrays import Array


def clopper_pearson(mean: Array, people: Array, tail: float) -> tuple[Array, Array]:
    """The exact binomial bounds, for 0/1 data."""
    ones = np.rint(mean * people)
    # Few pairs of counts occur, and the inverse is slow.
    pairs, where = np.unique(ones + 1j * (people - ones), return_inverse=True)

    def lower(successes: Array, failures: Array) -> Array:
        bound = special.betaincinv(np.maximum(successes, 1), failures + 1, tail)
        return np.where(successes > 0, bound, 0)[where]

    return lower(pairs.real, pairs.imag), 1 - lower(pairs.imag, pairs.real)


def hoeffding_mean(mean: Array, people: Array, tail: float) -> tuple[Array, Array]:
    """Hoeffding's (1963) first theorem, for any data in [0, 1]: n KL(mean, bound) = -log(tail)."""

    def lower(observed: Array) -> Array:
        low, high = np.zeros_like(observed), observed.copy()
        for _ in range(24):
            middle = (low + high) / 2
            divergence = special.rel_entr(observed, middle) + special.rel_entr(
                1 - observed, 1 - middle
            )
            too_low = people * divergence > -np.log(tail)
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        return low

    mean = np.clip(mean, 0, 1)
    return lower(mean), 1 - lower(1 - mean)


def hoeffding_contrast(estimate: Array, weights: Array, tail: float) -> tuple[Array, Array]:
    """Hoeffding's second theorem, for a weighted sum of people's values in [0, 1]."""
    half_width = np.sqrt(-np.log(tail) * (weights**2).sum() / 2)
    least, most = weights[weights < 0].sum(), weights[weights > 0].sum()
    return np.maximum(estimate - half_width, least), np.minimum(estimate + half_width, most)
