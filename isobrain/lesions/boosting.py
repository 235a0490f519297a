"""AR-Boost: AdaBoost on stumps, with a class-balanced start and a factor k on each round's odds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import StratifiedKFold
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from isobrain.lesions.trees import Trees
from isobrain.models.folds import person_folds
from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import compiled

_DEEPEST = 6
_CUTS_OF_A_STUMP, _CUTS_OF_A_TREE = 1023, 63


class ARBoostClassifier(ClassifierMixin, BaseEstimator):
    """AR-Boost, a scikit-learn classifier of two classes.

    Each round's weight is log(k (1 - err) / err), so k = 1 is AdaBoost.

    Parameters
    ----------
    k : float or sequence of float
        The regulariser, from 1 up. Several are cross-validated, by person if `fit` is given
        `groups`.
    n_estimators : int
        The most rounds.
    guard : bool
        As published, a large k makes a stump and its mirror image undo each other for ever. This
        holds k under the root of the round's odds, so that every round lowers the exponential loss.
    cv : int
        The number of folds.
    depth : int
        Of the trees. 1 gives stumps, and more lets features act together.

    Attributes
    ----------
    k_ : float
        The k that was used.
    trees_ : Trees
        The fitted rounds.
    feature_importances_ : ndarray (features,)
        Each feature's share of the votes.
    cv_errors_ : ndarray
        The balanced error of each k, after cross-validation.

    References
    ----------
    Saha et al. (2012), ICMLA, volume 1, 90-95.
    """

    def __init__(
        self,
        k: float | Sequence[float] = 1.5,
        n_estimators: int = 200,
        guard: bool = True,
        cv: int = 5,
        depth: int = 1,
    ) -> None:
        self.k = k
        self.n_estimators = n_estimators
        self.guard = guard
        self.cv = cv
        self.depth = depth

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
        if self.depth not in range(1, _DEEPEST + 1):
            raise ValueError(f"depth must be from 1 to {_DEEPEST}, not {self.depth}.")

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
                scores[:, left_out] = [trees.score(X[left_out]) for trees in boosted]
            self.cv_errors_ = ((scores > 0) != positive) @ weights
            self.k_ = float(choices[self.cv_errors_.argmin()])
        (self.trees_,) = self._boost(X, positive, weights, np.array([self.k_]))
        self.feature_importances_ = self.trees_.importances(X.shape[1])
        return self

    def decision_function(self, X: Array) -> Array:
        """The log odds, were the classes equally common."""
        check_is_fitted(self)
        return self.trees_.score(validate_data(self, X, reset=False))

    def predict_proba(self, X: Array) -> Array:
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: Array) -> Array:
        positive = self.decision_function(X) > 0
        return self.classes_[positive.astype(int)]

    def _boost(self, rows: Array, positive: Array, start: Array, ks: Array) -> list[Trees]:
        rows, positive, start = (array[start > 0] for array in (rows, positive, start))
        most = _CUTS_OF_A_STUMP if self.depth == 1 else _CUTS_OF_A_TREE
        cuts = [_cuts(column, most) for column in rows.T]
        bins = np.array(
            [np.searchsorted(*column) for column in zip(cuts, rows.T, strict=True)], np.uint16
        )
        return [self._rounds(bins, cuts, positive, start / start.sum(), k) for k in ks]

    def _rounds(
        self, bins: Array, cuts: list[Array], positive: Array, weights: Array, k: float
    ) -> Trees:
        trees = []
        for _ in range(self.n_estimators):
            leaf, questions = np.zeros(len(weights), np.intp), []
            for level in range(self.depth):
                cells = (2 * leaf + positive).astype(np.uint8)
                feature, cut = _purest_split(bins, cells, weights, max(map(len, cuts)), 2**level)
                leaf = 2 * leaf + (bins[feature] > cut)
                questions.append((feature, cuts[feature][cut]))
            says = np.bincount(leaf, weights * (2 * positive - 1), 2**self.depth) > 1e-12
            wrong = says[leaf] != positive
            error = np.clip(weights @ wrong, 1e-12, 0.5)
            odds = (1 - error) / error
            alpha = np.log(odds * (min(k, np.sqrt(odds)) if self.guard else k))
            trees.append((*zip(*questions, strict=True), np.where(says, alpha, -alpha)))
            if not 1e-12 < error < 0.5 - 1e-9:
                break
            weights = weights * np.where(wrong, np.exp(alpha), 1)
            weights /= weights.sum()
        return Trees(*map(np.array, zip(*trees, strict=True)))


def _cuts(column: Array, most: int) -> Array:
    """Between all distinct values, or among many at their quantiles; and last, above them all."""
    values = np.unique(column).astype(float)
    cuts = (values[1:] + values[:-1]) / 2
    if len(cuts) > most:
        cuts = cuts[np.linspace(0, len(cuts) - 1, most).astype(int)]
    return np.append(cuts, values[-1])


@compiled
def _purest_split(
    bins: Array, cells: Array, weights: Array, cuts: int, leaves: int
) -> tuple[int, int]:
    """The feature and cut that, splitting every leaf, leave the least Gini impurity.

    A sample's cell is twice its leaf, plus its class.
    """
    best, found = np.inf, (0, 0)
    for feature in range(len(bins)):
        below = np.zeros((cuts, 2 * leaves))
        for sample in range(len(weights)):
            below[bins[feature, sample], cells[sample]] += weights[sample]
        for cut in range(1, cuts):
            for cell in range(2 * leaves):
                below[cut, cell] += below[cut - 1, cell]
        for cut in range(cuts):
            impurity = 0.0
            for cell in range(0, 2 * leaves, 2):
                no, yes = below[cut, cell], below[cut, cell + 1]
                more_no, more_yes = below[-1, cell] - no, below[-1, cell + 1] - yes
                impurity += no * yes / (no + yes + 1e-300)
                impurity += more_no * more_yes / (more_no + more_yes + 1e-300)
            if impurity < best - 1e-12:  # Ties go to the first, whatever the rounding.
                best, found = impurity, (feature, cut)
    return found
