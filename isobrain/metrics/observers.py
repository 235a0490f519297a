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
    """With its 95% interval. What the data cannot give is NaN."""

    value: float
    low: float = np.nan
    high: float = np.nan


class Agreement(NamedTuple):
    computer_to_observer_mm: float
    inter_observer_mm: float
    williams_index: Estimate
    """At least 1 when the program is as close to the raters as they are to each other."""
    percent_statistic: Estimate
    """In how many cases of a hundred the program lies within the raters' range."""
    expected_percent: float
    """What one more rater would score: 100 m / (m + 1)."""


def pairwise_distances(
    masks: Sequence[Array], spacing_mm: Spacing = 1.0, percentile: float = 100.0
) -> Array:
    """Hausdorff distances among one case's masks: the program's first, then each rater's."""
    distances = np.zeros((len(masks), len(masks)))
    for i, j in combinations(range(len(masks)), 2):
        distances[i, j] = distances[j, i] = hausdorff_distance(
            masks[i], masks[j], spacing_mm, percentile
        )
    return distances


def observer_agreement(distances: Array | Sequence[Array]) -> Agreement:
    """From `pairwise_distances` of each case, as (cases, 1 + raters, 1 + raters)."""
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
