"""Bands for maps in [0, 1] that hold at any sample size. `tail` is each bound's share of alpha."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from isobrain.numerics.arrays import Array

_PARTS = 64


def clopper_pearson(mean: Array, people: Array, tail: float) -> tuple[Array, Array]:
    """The exact binomial bounds, for 0/1 data."""
    ones = np.rint(mean * people)
    # Few pairs of counts occur, and the inverse is slow.
    pairs, where = np.unique(ones + 1j * (people - ones), return_inverse=True)

    def lower(successes: Array, failures: Array) -> Array:
        bound = special.betaincinv(np.maximum(successes, 1), failures + 1, tail)
        return np.where(successes > 0, bound, 0)[where]

    return lower(pairs.real, pairs.imag), 1 - lower(pairs.imag, pairs.real)


def binomial_contrast(
    shares: Sequence[Array], sizes: Sequence[int], weights: Sequence[float], tail: float
) -> tuple[Array, Array]:
    """Exact bounds for a weighted sum of groups' shares.

    They are its extremes over all the true shares that Fisher's (1932) combination of the groups'
    one-sided binomial tests does not reject.
    """
    counted = [number for number, weight in enumerate(weights) if abs(weight) > 1e-12]
    seen, where = np.unique([shares[group] for group in counted], axis=1, return_inverse=True)
    # The surprise, -log p, that the groups may have between them, in parts that are rounded up.
    surprise = special.gammainccinv(len(counted), tail)
    tails = np.exp(-surprise * np.arange(1, _PARTS + 1) / _PARTS)
    least = np.zeros((_PARTS, 2, seen.shape[1]))
    for share, group in zip(seen, counted, strict=True):
        ends = weights[group] * np.array(
            [clopper_pearson(share, np.array(sizes[group]), t) for t in tails]
        )
        # The upper bound is negated, so that both are minima.
        ends = (ends if weights[group] > 0 else ends[:, ::-1]) * [[1], [-1]]
        least = np.array([(least[k::-1] + ends[: k + 1]).min(axis=0) for k in range(_PARTS)])
    return least[-1, 0, where.ravel()], -least[-1, 1, where.ravel()]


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


def hoeffding_contrast(
    estimate: Array, weights: Array, tail: float, ranges: Array | None = None
) -> tuple[Array, Array]:
    """Hoeffding's second theorem, for a weighted sum of people's values in [0, 1].

    If they come in blocks, `ranges` are the sums of each block's absolute weights.
    """
    half_width = np.sqrt(-np.log(tail) * np.square(weights if ranges is None else ranges).sum() / 2)
    least, most = weights[weights < 0].sum(), weights[weights > 0].sum()
    return np.maximum(estimate - half_width, least), np.minimum(estimate + half_width, most)
