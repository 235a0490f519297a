"""A sum of small decision trees: what boosting makes, and what a lesion model stores."""

from typing import NamedTuple

import numpy as np

from isobrain.numerics.arrays import Array


class Trees(NamedTuple):
    """Each level of a tree asks all its nodes one question. A tree of one level is a stump."""

    feature: Array
    """(trees, levels)."""
    threshold: Array
    """(trees, levels). A value beyond it answers 1, and any other 0."""
    votes: Array
    """(trees, 2 ** levels), by the answers read as a binary number."""

    def score(self, rows: Array) -> Array:
        columns, total = np.ascontiguousarray(rows.T), np.zeros(len(rows))
        for features, thresholds, votes in zip(*self, strict=True):
            leaf = np.zeros(len(rows), np.uint8)
            for feature, threshold in zip(features, thresholds, strict=True):
                leaf = 2 * leaf + (columns[feature] > threshold)
            total += votes[leaf]
        return total

    def importances(self, features: int) -> Array:
        """Each feature's share of the weight of the trees that tell anything apart."""
        swings = np.repeat(np.ptp(self.votes, axis=1), self.feature.shape[1])
        weights = np.bincount(self.feature.ravel(), swings, features)
        return weights / (weights.sum() or 1)
