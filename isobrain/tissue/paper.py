"""The method as published: one CART on in-plane features, trained on labelled slices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.validation import check_is_fitted

from isobrain.metrics import overlap_fraction
from isobrain.numerics.arrays import Array

FEATURE_SETS = (
    ("G", "x", "y"),
    ("S", "x", "y"),
    ("G", "x", "y", "r", "theta"),
    ("S", "x", "y", "r", "theta"),
    ("G", "x", "y", "S", "r", "theta"),
    ("W", "x", "y", "G", "r", "theta"),
    ("W", "x", "y", "G", "r", "theta", "S"),
)
# The paper gives neither. W's is the linear spline wavelet, whose support is just 3 x 3.
_KERNELS = {
    "G": np.ones((1, 1)),
    "S": np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 8,
    "W": np.outer([1, 2, 1], [1, 2, 1]) / 8,
}


def spatial_features(image: Array, features: Sequence[str] = FEATURE_SETS[-1]) -> Array:
    """Compute the paper's features of each pixel.

    Parameters
    ----------
    image : ndarray, 2-D or 3-D
        A slice, or slices stacked along the third axis.
    features : sequence of str
        G is the grey level, S its weighted sum with four neighbours, and W the wavelet
        approximation of its 3 x 3 patch. x, y and r, in pixels, and theta, in radians, place it
        relative to the slice's centre.

    Returns
    -------
    ndarray of float32 (..., features)
        In the order asked.

    References
    ----------
    Chao, Chen, Lin, Shih and Tsang (2009), on decision trees for brain MRI.
    """
    image = np.asarray(image, np.float32)
    if image.ndim not in (2, 3):
        raise ValueError(f"image must be 2-D or 3-D, not of shape {image.shape}.")
    x, y = (along - along.mean() for along in np.indices(image.shape, sparse=True)[:2])
    places = {"x": x, "y": y, "r": np.hypot(x, y), "theta": np.arctan2(y, x)}
    if unknown := set(features) - {*_KERNELS, *places}:
        raise ValueError(f"Unknown features {sorted(unknown)}. Choose from {[*_KERNELS, *places]}.")
    columns = [
        ndimage.correlate(image, _KERNELS[name], mode="nearest", axes=(0, 1))
        if name in _KERNELS
        else np.broadcast_to(places[name], image.shape)
        for name in features
    ]
    return np.stack(columns, axis=-1, dtype=np.float32)


class TissueTree(ClassifierMixin, BaseEstimator):
    """The paper's single Gini tree, a scikit-learn classifier from an image to its labels.

    Its coordinates are the image's own, so it suits scans that lie as its training image did. For
    anyone else, use `segment_tissue`.

    Parameters
    ----------
    features : sequence of str
        Any of those that `spatial_features` knows. `FEATURE_SETS` has the paper's choices.
    max_depth : int, optional
        By default there is no limit.
    min_samples_leaf : int
        The fewest voxels in a leaf.
    random_state : int
        For ties between splits.

    References
    ----------
    Chao, Chen, Lin, Shih and Tsang (2009), on decision trees for brain MRI.
    """

    def __init__(
        self,
        features: Sequence[str] = FEATURE_SETS[2],
        max_depth: int | None = None,
        min_samples_leaf: int = 20,
        random_state: int = 0,
    ) -> None:
        self.features = features
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf
        self.random_state = random_state

    def fit(self, image: Array, labels: Array, mask: Array | None = None) -> TissueTree:
        """Learn from the voxels in `mask`, or from all."""
        if np.shape(labels) != np.shape(image):
            raise ValueError(f"labels must have the image's shape, {np.shape(image)}.")
        chosen = np.ones(np.shape(image), bool) if mask is None else np.asarray(mask, bool)
        self.tree_ = DecisionTreeClassifier(
            max_depth=self.max_depth,
            min_samples_leaf=self.min_samples_leaf,
            random_state=self.random_state,
        ).fit(spatial_features(image, self.features)[chosen], np.asarray(labels)[chosen])
        self.classes_ = self.tree_.classes_
        return self

    def predict_proba(self, image: Array) -> Array:
        check_is_fitted(self)
        rows = spatial_features(image, self.features).reshape(-1, len(self.features))
        return self.tree_.predict_proba(rows).reshape(*np.shape(image), -1)

    def predict(self, image: Array) -> Array:
        likeliest = self.predict_proba(image).argmax(axis=-1)
        return self.classes_[likeliest]

    def score(self, image: Array, labels: Array) -> float:
        """The paper's score: the overlap fraction, averaged over the true classes."""
        found = self.predict(image)
        return float(
            np.mean([overlap_fraction(found == k, labels == k) for k in np.unique(labels)])
        )
