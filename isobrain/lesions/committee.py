"""Boosters that each lack some people and features. One alone learns a small cohort's quirks."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from isobrain.lesions.boosting import ARBoostClassifier
from isobrain.lesions.trees import Trees
from isobrain.models.folds import person_folds
from isobrain.numerics.arrays import Array

_FEATURE_SHARE = 0.6


class Committee(NamedTuple):
    trees: Trees
    slope: float
    offset: float
    """With `slope`, it turns a score into log odds."""
    without: dict[int, Trees]
    """For each person, the members that never saw them."""

    def held_out(self, rows: Array, person: int) -> Array:
        return expit(self.slope * self.without.get(person, self.trees).score(rows) + self.offset)


def fit_committee(
    booster: ARBoostClassifier, rows: Array, positive: Array, weights: Array, people: Array
) -> Committee:
    random, folds, without = np.random.default_rng(0), [], dict[int, Trees]()
    scores = np.zeros(len(rows))
    for kept, left_out in person_folds(people, 4):
        members = []
        for half in np.array_split(random.permutation(kept), 2):
            columns = random.permutation(rows.shape[1])[: round(_FEATURE_SHARE * rows.shape[1])]
            trees = booster.fit(rows[np.ix_(half, columns)], positive[half], weights[half]).trees_
            members.append(trees._replace(feature=columns[trees.feature]))
        folds.append(_mean(members))
        scores[left_out] = folds[-1].score(rows[left_out])
        without |= dict.fromkeys(np.unique(people[left_out]).tolist(), folds[-1])
    fitted = LogisticRegression().fit(scores[:, None], positive, weights / weights.mean())
    return Committee(_mean(folds), float(fitted.coef_[0, 0]), float(fitted.intercept_[0]), without)


def _mean(members: list[Trees]) -> Trees:
    feature, threshold, votes = map(np.concatenate, zip(*members, strict=True))
    return Trees(feature, threshold, votes / len(members))
