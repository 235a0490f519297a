"""Whether residuals are symmetric enough for a bootstrap that flips their signs.

Skew may have one sign everywhere, which shows in its mean over the map, or differ from place to
place, which shows as agreement between two halves of the people. Under symmetry both are zero on
average, however heavy the tails. Flipping whole people gives their spread, spatial dependence
included. The error that skew causes shrinks as 1/sqrt(N), so more is allowed in larger samples.
"""

from typing import NamedTuple

import numpy as np

from isobrain.numerics.arrays import Array

# A sample is enough, since skew is judged over the whole map.
MOST_LOCATIONS = 4000
_FLIPS = 60
_SPLITS = 4
_FEWEST_TO_SPLIT = 6
# Skewness over the root of N that is too slight to be worth a wider band.
_HARMLESS_MEAN = 0.008
_HARMLESS_RMS = 0.035


class Symmetry(NamedTuple):
    skewed: bool
    skewness: float
    """Its typical size: the larger of its mean and its root mean square over the map."""


def assess_symmetry(residuals: Array, effective_people: float, seed: int = 0) -> Symmetry:
    """Judge residuals of shape (people, locations)."""
    random = np.random.default_rng(seed)
    people = len(residuals)
    unit = (residuals / np.sqrt((residuals**2).mean(axis=0))).astype(np.float32)
    signs = random.choice(np.array([-1, 1], np.float32), (_FLIPS + 1, people))
    signs[0] = 1
    mean = _skewness(unit, signs).mean(axis=1)
    agreement = np.zeros(len(signs))
    for _ in range(_SPLITS if people >= _FEWEST_TO_SPLIT else 0):
        first, second = np.array_split(random.permutation(people), 2)
        product = _skewness(unit[first], signs[:, first]) * _skewness(
            unit[second], signs[:, second]
        )
        agreement += product.mean(axis=1) / _SPLITS
    root = np.sqrt(effective_people)
    one_way = abs(mean[0]) > max(2.3 * np.sqrt(np.mean(mean[1:] ** 2)), _HARMLESS_MEAN * root)
    both_ways = agreement[0] > max(3 * agreement[1:].std(), (_HARMLESS_RMS * root) ** 2)
    return Symmetry(
        bool(one_way or both_ways), float(max(abs(mean[0]), np.sqrt(max(agreement[0], 0))))
    )


def _skewness(values: Array, signs: Array) -> Array:
    """The sample skewness (flips, locations) of the values under each row of signs."""
    squares = values * values
    mean, cube = signs @ values / len(values), signs @ (squares * values) / len(values)
    square = squares.mean(axis=0)
    variance = np.maximum(square - mean * mean, 1e-4)
    return (cube - mean * (3 * square - 2 * mean * mean)) / (variance * np.sqrt(variance))
