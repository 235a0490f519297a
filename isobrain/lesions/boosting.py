"""AR-Boost: AdaBoost on stumps, with a class-balanced start and a factor k on each round's odds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import StratifiedKFold
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from isobrain.arrays import Array
from isobrain.compiled import compiled
from isobrain.folds import person_folds

_MOST_CUTS = 1023


class Stumps(NamedTuple):
    """Each adds `below` to the score up to and at its threshold, and `above` beyond it."""

    feature: Array
    threshold: Array
    below: Array
    above: Array

    def score(self, rows: Array) -> Array:
        total = np.full(len(rows), self.below.sum())
        for feature in np.unique(self.feature):
            own = np.flatnonzero(self.feature == feature)
            own = own[self.threshold[own].argsort()]
            rises = np.concatenate([[0], np.cumsum(self.above[own] - self.below[own])])
            total += rises[np.searchsorted(self.threshold[own], rows[:, feature])]
        return total

    def importances(self, features: int) -> Array:
        """Each feature's share of the weight of the stumps that tell anything apart."""
        weights = np.bincount(self.feature, np.abs(self.above - self.below), features)
        return weights / (weights.sum() or 1)


class ARBoostClassifier(ClassifierMixin, BaseEstimator):
    """A round's weight is log(k (1 - err) / err), so k = 1 is AdaBoost.

    Several values of `k` are cross-validated in `cv` folds, by person if `fit` is given `groups`.
    As published, a large k makes a stump and its mirror image undo each other for ever. `guard`
    holds k under the root of the round's odds, so that every round lowers the exponential loss.

    Fitted: `k_`, `stumps_`, `feature_importances_`, and after cross-validation `cv_errors_`.
    """

    def __init__(
        self,
        k: float | Sequence[float] = 1.5,
        n_estimators: int = 200,
        guard: bool = True,
        cv: int = 5,
    ) -> None:
        self.k = k
        self.n_estimators = n_estimators
        self.guard = guard
        self.cv = cv

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(
        self, X: Array, y: Array, sample_weight: Array | None = None, groups: Array | None = None
    ) -> ARBoostClassifier:
        X, y = validate_data(self, X, y)
        check_classification_targets(y)
        self.classes_, positive = np.unique(y, return_inverse=True)
        if len(self.classes_) > 2:
            raise ValueError("Only binary classification is supported.")
        weights = np.ones(len(y)) if sample_weight is None else np.array(sample_weight, float)
        if weights.shape != y.shape or (weights < 0).any() or not weights.any():
            raise ValueError(
                "sample_weight needs a weight for each sample, not negative or all zero."
            )
        if not (totals := np.bincount(positive, weights, 2)).all():
            raise ValueError("Boosting needs two classes, but only one class has any weight.")
        weights /= 2 * totals[positive]
        choices = np.atleast_1d(self.k).astype(float)
        if not (choices >= 1).all():
            raise ValueError(f"k must be at least 1, not {self.k}.")

        self.k_ = float(choices[0])
        if np.ndim(self.k):
            folds = (
                list(StratifiedKFold(self.cv).split(X, y))
                if groups is None
                else person_folds(groups, self.cv)
            )
            scores = np.empty((len(choices), len(y)))
            for kept, left_out in folds:
                boosted = self._boost(X[kept], positive[kept], weights[kept], choices)
                scores[:, left_out] = [stumps.score(X[left_out]) for stumps in boosted]
            self.cv_errors_ = ((scores > 0) != positive) @ weights
            self.k_ = float(choices[self.cv_errors_.argmin()])
        (self.stumps_,) = self._boost(X, positive, weights, np.array([self.k_]))
        self.feature_importances_ = self.stumps_.importances(X.shape[1])
        return self

    def decision_function(self, X: Array) -> Array:
        """The log odds, were the classes equally common."""
        check_is_fitted(self)
        return self.stumps_.score(validate_data(self, X, reset=False))

    def predict_proba(self, X: Array) -> Array:
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: Array) -> Array:
        positive = self.decision_function(X) > 0
        return self.classes_[positive.astype(int)]

    def _boost(self, rows: Array, positive: Array, start: Array, ks: Array) -> list[Stumps]:
        rows, positive, start = (array[start > 0] for array in (rows, positive, start))
        cuts = [_cuts(column) for column in rows.T]
        bins = np.array([np.searchsorted(*pair) for pair in zip(cuts, rows.T, strict=True)])
        cells = np.ascontiguousarray(2 * bins + positive, np.uint16)
        results = []
        for k in ks:
            weights, chosen = start / start.sum(), []
            for _ in range(self.n_estimators):
                feature, cut, below, above = _purest_split(cells, weights)
                wrong = np.where(bins[feature] > cut, above, below) != positive
                error = np.clip(weights @ wrong, 1e-12, 0.5)
                odds = (1 - error) / error
                alpha = np.log(odds * (min(k, np.sqrt(odds)) if self.guard else k))
                chosen.append(
                    (
                        feature,
                        cuts[feature][cut],
                        alpha * (below - 0.5) * 2,
                        alpha * (above - 0.5) * 2,
                    )
                )
                if not 1e-12 < error < 0.5 - 1e-9:
                    break
                weights = weights * np.where(wrong, np.exp(alpha), 1)
                weights /= weights.sum()
            results.append(Stumps(*map(np.array, zip(*chosen, strict=True))))
        return results


def _cuts(column: Array) -> Array:
    """Between all distinct values, or among many at their quantiles; and last, above them all."""
    values = np.unique(column).astype(float)
    cuts = (values[1:] + values[:-1]) / 2
    if len(cuts) > _MOST_CUTS:
        cuts = cuts[np.linspace(0, len(cuts) - 1, _MOST_CUTS).astype(int)]
    return np.append(cuts, values[-1])


@compiled
def _purest_split(cells: Array, weights: Array) -> tuple[int, int, int, int]:
    """The feature and cut of least Gini impurity, and the heavier class on either side of it."""
    best, found = np.inf, (0, 0, 0, 0)
    for feature in range(len(cells)):
        histogram = np.zeros(2 * (_MOST_CUTS + 1))
        for sample in range(len(weights)):
            histogram[cells[feature, sample]] += weights[sample]
        no, yes = np.cumsum(histogram[::2]), np.cumsum(histogram[1::2])
        for cut in range(len(no)):
            more_no, more_yes = no[-1] - no[cut], yes[-1] - yes[cut]
            impurity = no[cut] * yes[cut] / (no[cut] + yes[cut] + 1e-300)
            impurity += more_no * more_yes / (more_no + more_yes + 1e-300)
            if impurity < best - 1e-12:  # Ties go to the first, whatever the rounding.
                below, above = yes[cut] > no[cut] + 1e-12, more_yes > more_no + 1e-12
                best, found = impurity, (feature, cut, int(below), int(above))
    return found
