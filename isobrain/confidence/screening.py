"""A regression's bootstrap in a large cohort, refitted only where a draw's maximum can lie.

Refitting the model to a draw takes two matrix products for each term. Yet it lowers the variance
only by about the number of terms over that of people. So one or two products rank the locations,
and only those near the top get the exact t. That holds however rough the maps are.
"""

import numpy as np

from isobrain.confidence.maxima import RegressionStatistic
from isobrain.confidence.model import Regression
from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import vectorised

_PEOPLE_A_TERM = 20
# Of the largest rough t squared. Among so many people, no refit makes up such a gap.
_NEAR_THE_TOP = np.float32(0.8)
# Where fewer people hold the variance, a draw may lack them all, and then the refit matters.
_FEWEST_WHO_VARY = 20
_TINY = np.float32(1e-12)


def can_screen(model: Regression) -> bool:
    return bool(model.effective_people >= _PEOPLE_A_TERM * len(model.contrast))


class ScreenedStatistic(RegressionStatistic):
    """The same maxima of t as its parent's."""

    def __init__(self, model: Regression, draws: Array, resampled: bool) -> None:
        super().__init__(model, draws, resampled, studentised=True)
        self._estimators = [np.tensordot(self._contrast, terms[0], 1) for terms, *_ in self._tiles]

    def __call__(self, unit: Array, present: Array) -> Array:
        squared = unit**2
        swayed = squared.sum(axis=1) ** 2 < _FEWEST_WHO_VARY * np.vecdot(squared, squared)
        exact = super().__call__(unit[swayed], present[swayed]) if swayed.any() else 0.0
        unit, squared, peaks = unit[~swayed], squared[~swayed], []
        for estimator, (terms, squares, singular) in zip(
            self._estimators, self._tiles, strict=True
        ):
            estimates = estimator @ unit.T
            variances = np.broadcast_to(squares.T @ squared.T, estimates.shape).copy()
            largest = np.sqrt(_largest_refitted(unit, terms, estimates, variances))
            peaks.append(np.where(singular, np.inf, largest))
        return np.maximum(np.concatenate(peaks), exact)


@vectorised
def _largest_refitted(unit: Array, terms: Array, estimates: Array, variances: Array) -> Array:
    """Each draw's largest t squared, from estimates and rough variances (draws, locations)."""
    peaks, rough = np.zeros(len(estimates), np.float32), np.empty(len(unit), np.float32)
    for draw in range(len(peaks)):
        top = np.float32(0)
        for row in range(len(unit)):
            rough[row] = estimates[draw, row] ** 2 / max(variances[draw, row], _TINY)
            top = max(top, rough[row])
        for row in range(len(unit)):
            if rough[row] < _NEAR_THE_TOP * top:
                continue
            variance = variances[draw, row]
            for term in range(terms.shape[1]):
                coefficient = correction = np.float32(0)
                for person in range(unit.shape[1]):
                    coefficient += terms[0, term, draw, person] * unit[row, person]
                    correction += terms[1, term, draw, person] * unit[row, person]
                variance -= coefficient * correction
            peaks[draw] = max(peaks[draw], estimates[draw, row] ** 2 / max(variance, _TINY))
    return peaks
