"""Whether a program agrees with raters as well as they agree with each other.

The measures are those of Chalana and Kim (1997), as Chao et al. (2009) use them.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from isobrain.metrics.distances import Spacing, hausdorff_distance
from isobrain.numerics.arrays import Array


class Estimate(NamedTuple):
    """A number with its 95% confidence interval. What the data cannot give is NaN.

    Attributes
    ----------
    value, low, high : float
        The estimate, and the interval's ends.
    """

    value: float
    low: float = np.nan
    high: float = np.nan


class Agreement(NamedTuple):
    """How a program's outlines agree with several raters' (Chalana and Kim 1997).

    Attributes
    ----------
    computer_to_observer_mm, inter_observer_mm : float
        The mean distances from the program to a rater, and between two raters, in mm.
    williams_index : Estimate
        At least 1 when the program is as close to the raters as they are to each other.
    percent_statistic : Estimate
        In how many cases of a hundred the program lies within the raters' range.
    expected_percent : float
        What one more rater would score beside m of them: 100 m / (m + 1).
    """

    computer_to_observer_mm: float
    inter_observer_mm: float
    williams_index: Estimate
    percent_statistic: Estimate
    expected_percent: float


def pairwise_distances(
    masks: Sequence[Array], spacing_mm: Spacing = 1.0, percentile: float = 100.0
) -> Array:
    """Hausdorff distances among one case's masks.

    Parameters
    ----------
    masks : sequence of ndarray of bool
        The program's first, then each rater's.
    spacing_mm : float or sequence of float
        The voxel size, in mm.
    percentile : float
        With 95, it is the larger of the two directions' 95th percentiles (HD95).

    Returns
    -------
    ndarray (masks, masks)
        In mm.
    """
    distances = np.zeros((len(masks), len(masks)))
    for i, j in combinations(range(len(masks)), 2):
        distances[i, j] = distances[j, i] = hausdorff_distance(
            masks[i], masks[j], spacing_mm, percentile
        )
    return distances


def observer_agreement(distances: Array | Sequence[Array]) -> Agreement:
    """Compare a program with several raters, by the Williams index and the percent statistic.

    Parameters
    ----------
    distances : ndarray (cases, 1 + raters, 1 + raters)
        Each case's `pairwise_distances`, in mm.

    Returns
    -------
    Agreement
        With one rater, all but the mean distance is NaN.

    References
    ----------
    Chalana and Kim (1997), IEEE Transactions on Medical Imaging 16, 642-652.
    """
    distances = np.asarray(distances, float)
    if distances.ndim != 3 or not 2 <= distances.shape[1] == distances.shape[2]:
        raise ValueError("distances must have the shape (cases, 1 + raters, 1 + raters).")
    raters = distances.shape[1] - 1
    to_computer = distances[:, 0, 1:]
    among = distances[:, 1:, 1:][:, *np.triu_indices(raters, 1)]
    if raters == 1:
        return Agreement(
            float(to_computer.mean()), np.nan, Estimate(np.nan), Estimate(np.nan), np.nan
        )
    within = int((to_computer.max(axis=1) <= among.max(axis=1)).sum())
    interval = stats.binomtest(within, len(distances)).proportion_ci(method="wilson")
    return Agreement(
        float(to_computer.mean()),
        float(among.mean()),
        _williams_index(to_computer, among),
        Estimate(100 * within / len(distances), 100 * interval.low, 100 * interval.high),
        100 * raters / (raters + 1),
    )


def _williams_index(to_computer: Array, among: Array) -> Estimate:
    """Agreement is one over a pair's mean distance. The interval is the jackknife's, over cases."""

    def index(cases: Array) -> float:
        return float(
            (1 / to_computer[cases].mean(axis=0)).mean() / (1 / among[cases].mean(axis=0)).mean()
        )

    count = len(among)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = index(np.ones(count, bool))
        if count < 2:
            return Estimate(value)
        error = np.sqrt((count - 1) * np.var([index(kept) for kept in ~np.eye(count, dtype=bool)]))
    return Estimate(value, value - 1.96 * error, value + 1.96 * error)
