"""Whether an estimate's error is symmetric enough for a bootstrap that flips signs.

Skew may have one sign everywhere, which shows in its mean over the map, or differ from place to
place, which shows as agreement between two halves of the people. Flipping whole people shows how
large each gets under symmetry, however heavy the tails and whatever the spatial dependence.

What is judged is each person's weighted residual. In a slope or a difference of groups the weights
have both signs, and a skew that everyone shares cancels.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from isobrain.confidence.model import Regression
from isobrain.numerics.arrays import Array

# A sample is enough, since skew is judged over the whole map.
MOST_LOCATIONS = 2000
_FLIPS = 60
_SPLITS = 12
_FEWEST_TO_SPLIT = 6
# Skewness over the root of N that is too slight to be worth a wider band.
_HARMLESS_MEAN = 0.008
_HARMLESS_RMS = 0.02
# In standard deviations under symmetry: where doubt begins, and how much more settles it.
_DOUBT_OF_MEAN = 2.3
_DOUBT_OF_AGREEMENT = 1.8
_TO_CERTAINTY = 0.6
# A few people at the ends of a covariate decide a slope, and their skew is harder to see.
_DOUBT_IN_MODELS = 1.3


class Symmetry(NamedTuple):
    skewed: bool
    skewness: float
    """Its typical size: the larger of its mean and its root mean square over the map."""


class Skew(NamedTuple):
    evidence: float
    """From 0, if there is no sign of harmful skew, to 1 if it is plain."""
    size: float


def assess_symmetry(residuals: Array, effective_people: float, seed: int = 0) -> Symmetry:
    """Judge the residuals (people, locations) of a mean."""
    evidence, size = weigh_skew(residuals, effective_people, seed=seed)
    return Symmetry(evidence == 1, size)


def weigh_skew(
    residuals: Array, effective_people: float, model: Regression | None = None, seed: int = 0
) -> Skew:
    means, agreements = _under_flips(residuals, model, np.random.default_rng(seed))
    mean, agreement = abs(means[0]), agreements[0] - agreements[1:].mean()
    root, evidence = np.sqrt(effective_people), [0.0]
    if mean > _HARMLESS_MEAN * root:
        evidence.append(mean / np.sqrt(np.mean(means[1:] ** 2)) - _DOUBT_OF_MEAN)
    if agreement > (_HARMLESS_RMS * root) ** 2 and len(residuals) >= _FEWEST_TO_SPLIT:
        doubt = _DOUBT_IN_MODELS if model else _DOUBT_OF_AGREEMENT
        evidence.append(agreement / agreements[1:].std() - doubt)
    return Skew(
        float(min(max(evidence) / _TO_CERTAINTY, 1)), float(max(mean, np.sqrt(max(agreement, 0))))
    )


def _under_flips(
    residuals: Array, model: Regression | None, random: np.random.Generator
) -> tuple[Array, Array]:
    """The mean skewness and the halves' agreement: first as they are, then with signs flipped."""
    people = len(residuals)
    unit = (residuals / np.sqrt((residuals**2).mean(axis=0))).astype(np.float32)
    halves = np.array([random.permutation(people) < people // 2 for _ in range(_SPLITS)])
    members = np.vstack([halves, ~halves, np.ones(people)])
    shares = (members / members.sum(axis=1, keepdims=True)).astype(np.float32)
    signs = random.choice(np.array([-1, 1], np.float32), (_FLIPS + 1, people, 1))
    signs[0] = 1
    found = np.empty((2, len(signs)))
    for number, skewness in enumerate(_skewnesses(unit, model, signs, shares)):
        found[:, number] = skewness[-1].mean(), (skewness[:_SPLITS] * skewness[_SPLITS:-1]).mean()
    return found[0], found[1]


def _skewnesses(
    unit: Array, model: Regression | None, signs: Array, shares: Array
) -> Iterator[Array]:
    """For each set of signs, the skewness (subsets, locations) among each row of shares."""
    if not model:
        # Signs leave the squares alone, and can be put on the shares in place of the values.
        squares, cubes = shares @ unit**2, unit * unit * unit
        for signed in (shares * sign.T for sign in signs):
            yield _from_moments(signed @ unit, squares, signed @ cubes)
        return
    basis = model.basis.astype(np.float32)
    weights = (model.weights / np.sqrt(np.mean(model.weights**2))).astype(np.float32)
    for flipped in (sign * unit for sign in signs):
        terms = weights[:, None] * (flipped - basis @ (basis.T @ flipped))
        squares = terms * terms
        yield _from_moments(shares @ terms, shares @ squares, shares @ (squares * terms))


def _from_moments(mean: Array, square: Array, cube: Array) -> Array:
    variance = np.maximum(square - mean * mean, 1e-4)
    return (cube - mean * (3 * square - 2 * mean * mean)) / (variance * np.sqrt(variance))
