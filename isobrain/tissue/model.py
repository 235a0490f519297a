"""A few CARTs on template-space features, stored as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from isobrain.images.binning import binned, is_fine
from isobrain.images.volumes import Volume, transform_points
from isobrain.models.stored import model_text, read_model, shipped_path
from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import compiled
from isobrain.numerics.threads import in_parts
from isobrain.registration.transforms import Warp
from isobrain.renamed import formerly
from isobrain.tissue.features import FEATURES, VoxelFeatures, voxel_features

CLASSES = ("GM", "WM", "CSF")
"""Labels 1, 2 and 3."""
_LEAF = -1
# Rows whose features fit in the first-level cache together.
_BLOCK = 256


@dataclass(frozen=True, eq=False)
class TissueModel:
    """A random forest of tissue classes, with all its nodes in one table.

    `TissueModel.load` reads one, and `TissueModel.fit` trains one.

    Attributes
    ----------
    roots : ndarray of int (trees,)
        Each tree's first node.
    feature, threshold : ndarray (nodes,)
        A row goes left if that feature is at most the threshold.
    children : ndarray of int (nodes, 2)
        Those of a leaf are -1.
    percent : ndarray of int (nodes, 3)
        Each class's share of a leaf.
    card : dict
        Its training data, with their credits.
    """

    roots: Array
    feature: Array
    threshold: Array
    children: Array
    percent: Array
    card: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(
        cls,
        rows: Array,
        labels: Array,
        trees: int = 8,
        leaves: int = 2000,
        seed: int = 0,
        threads: int = 1,
    ) -> TissueModel:
        """From rows of `voxel_features`, and labels that hold each of 1, 2 and 3."""
        from sklearn.ensemble import RandomForestClassifier

        forest = RandomForestClassifier(
            trees,
            max_features=0.5 if trees > 1 else None,
            bootstrap=trees > 1,
            max_samples=0.5 if trees > 1 else None,
            max_leaf_nodes=leaves,
            min_samples_leaf=10,
            random_state=seed,
            n_jobs=threads,
        ).fit(rows, labels, 1 + 3 * _near_nuclei(rows))
        grown = [estimator.tree_ for estimator in forest.estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in grown[:-1])])
        pairs = [np.column_stack([tree.children_left, tree.children_right]) for tree in grown]
        children = np.vstack(
            [
                np.where(children < 0, _LEAF, children + root)
                for children, root in zip(pairs, roots, strict=True)
            ]
        )
        leaf = children[:, 0] == _LEAF
        feature, threshold, shares = (
            np.concatenate([getattr(tree, name) for tree in grown])
            for name in ("feature", "threshold", "value")
        )
        parameters = {
            "roots": roots,
            "feature": np.where(leaf, 0, feature),
            "threshold": np.where(leaf, 0, threshold.round(3)),
            "children": children,
            "percent": np.rint(100 * shares[:, 0]) * leaf[:, None],
        }
        return cls._checked(parameters, {}, np.arange(rows.shape[1], dtype=np.int32))

    def predict_proba(self, rows: Array) -> Array:
        rows, totals = np.ascontiguousarray(rows, np.float32), np.empty((len(rows), 3), np.float32)
        trees = self.roots, self.feature, self.threshold, self.children, self.percent

        def vote(start: int, stop: int) -> None:
            totals[start:stop] = _vote(rows[start:stop], *trees)

        in_parts(vote, len(rows))
        return totals / totals.sum(axis=1, keepdims=True)

    def to_json(self) -> str:
        parameters = {name: value.tolist() for name, value in vars(self).items() if name != "card"}
        return model_text("tissue", FEATURES, self.card, parameters)

    @classmethod
    def load(cls, path: Path | str | None = None) -> TissueModel:
        """A lab's own model, or the shipped one."""
        return read_model(path, "tissue", FEATURES, cls._checked) if path else _shipped()

    @classmethod
    def _checked(cls, stored: dict[str, Any], card: dict[str, Any], columns: Array) -> TissueModel:
        """The compiled walk checks no index, so every one is checked here."""
        roots, feature, children, percent = (
            np.array(stored[name], np.int32) for name in ("roots", "feature", "children", "percent")
        )
        threshold, count = np.array(stored["threshold"], float), len(feature)
        shapes = [array.shape for array in (feature, threshold, children, percent)]
        if (
            shapes != [(count,), (count,), (count, 2), (count, 3)]
            or roots.ndim != 1
            or not roots.size
        ):
            raise ValueError("its tables differ in length")
        onward = ((children > np.arange(count)[:, None]) & (children < count)).all(axis=1)
        voting = (children[:, 0] == _LEAF) & (percent.min(axis=1) >= 0) & percent.any(axis=1)
        known = np.isin(feature, range(len(columns))).all() and np.isin(roots, range(count)).all()
        if not (known and (onward | voting).all()):
            raise ValueError("its nodes form no trees")
        return cls(roots, columns[feature].astype(np.uint8), threshold, children, percent, card)


@cache
def _shipped() -> TissueModel:
    return TissueModel.load(shipped_path("tissue"))


def _near_nuclei(rows: Array) -> Array:
    """The deep nuclei are small and hard, so they need more than their share of the leaves."""
    depth, lateral, grey = (
        rows[:, FEATURES.index(name)] for name in ("depth", "lateral", "prior_grey")
    )
    return (depth > 15) & (lateral < 35) & (grey > 0.15)


@compiled
def _vote(
    rows: Array, roots: Array, feature: Array, threshold: Array, children: Array, percent: Array
) -> Array:
    """A block of rows steps down a tree together, so that no step waits for the one before."""
    totals = np.zeros((len(rows), 3), np.float32)
    nodes, walking = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.uint32)
    for start in range(0, len(rows), _BLOCK):
        block, votes = rows[start : start + _BLOCK], totals[start : start + _BLOCK]
        for root in roots:
            for row in range(_BLOCK):
                nodes[row], walking[row] = root, row
            count = len(block) if children[root, 0] != _LEAF else 0
            while count:
                unfinished, count = walking[:count], 0
                for row in unfinished:
                    node = nodes[row]
                    nodes[row] = children[
                        node, np.uint8(block[row, feature[node]] > threshold[node])
                    ]
                    walking[count] = row
                    count += children[nodes[row], 0] != _LEAF
            for row in range(len(block)):
                for tissue in range(3):
                    votes[row, tissue] += percent[nodes[row], tissue]
    return totals


@dataclass(frozen=True, eq=False)
class Tissues:
    """The tissue segmentation of one T1w.

    Attributes
    ----------
    probabilities : Volume (x, y, z, 3)
        For GM, WM and CSF, and all 0 outside the mask.
    contrast_to_noise : float
        The gap between grey and white matter, over the noise's deviation.
    t1_order : bool
        Whether fluid is darkest and white matter brightest, as the model takes for granted.
    """

    probabilities: Volume
    contrast_to_noise: float
    t1_order: bool

    @property
    def labels(self) -> Volume:
        labels = np.empty(self.probabilities.grid.shape, np.uint8)
        for plane, chances in zip(labels, self.probabilities.data, strict=True):
            grey, white, fluid = np.moveaxis(chances, 2, 0)
            most = np.maximum(np.maximum(grey, white), fluid)
            first = np.where(grey == most, np.uint8(1), np.uint8(3) - (white == most))
            plane[:] = first * (most > 0)
        return self.probabilities.with_data(labels)

    def save(self, path: Path | str) -> None:
        inside = self.probabilities.data.any(axis=3)
        facts = [self.contrast_to_noise, self.t1_order]
        chances, affine = self.probabilities.data[inside], self.probabilities.affine
        np.savez(path, inside=inside, chances=chances, affine=affine, facts=facts)

    @classmethod
    def load(cls, path: Path | str) -> Tissues:
        with np.load(path) as stored:
            inside, (contrast_to_noise, t1_order) = stored["inside"], stored["facts"]
            chances = np.zeros((*inside.shape, 3), np.float32)
            chances[inside] = stored["chances"]
            return cls(Volume(chances, stored["affine"]), float(contrast_to_noise), bool(t1_order))

    def volumes_ml(self) -> dict[str, float]:
        """Of the labels, so that the table and the picture agree."""
        labels = self.labels.data
        counts = np.bincount(labels[labels > 0], minlength=4)[1:]
        return dict(zip(CLASSES, (counts * self.probabilities.grid.voxel_ml).tolist(), strict=True))


def segment_tissue(
    t1w: Volume, mask: Array, warp: Warp, model: TissueModel | None = None
) -> Tissues:
    """Segment grey matter, white matter and CSF with a random forest.

    Parameters
    ----------
    t1w : Volume (x, y, z)
        Without its bias field, as `prepare_anatomy` leaves it.
    mask : ndarray of bool (x, y, z)
        Its brain mask.
    warp : Warp
        Its spatial normalisation.
    model : TissueModel, optional
        By default, the shipped one.

    Returns
    -------
    Tissues
        On the T1w's grid.

    References
    ----------
    Chao, Chen, Lin, Shih and Tsang (2009), on decision trees for brain MRI. Breiman (2001).
    """
    if is_fine(t1w):
        inside = t1w.with_data(np.asarray(mask, bool)).canonical()
        coarse = segment_tissue(binned(t1w.canonical()), binned(inside).data > 0, warp, model)
        fine = _interpolated(coarse.probabilities, inside)
        return replace(coarse, probabilities=fine.reoriented_like(t1w.affine))
    described, inside = brain_features(t1w, mask, warp)
    probabilities = np.zeros((*inside.data.shape, 3), np.float32)
    probabilities[inside.data] = (model or TissueModel.load()).predict_proba(described.rows)
    on_source_grid = inside.with_data(probabilities).reoriented_like(t1w.affine)
    return Tissues(on_source_grid, described.contrast_to_noise, described.t1_order)


def _interpolated(probabilities: Volume, mask: Volume) -> Volume:
    """At a mask's voxels, a plane at a time to spare memory."""
    values = np.zeros((*mask.grid.shape, 3), np.float32)
    for x in np.flatnonzero(mask.data.any(axis=(1, 2))):
        indices = np.insert(np.nonzero(mask.data[x]), 0, x, axis=0).astype(np.float32)
        chances = probabilities.sample(transform_points(mask.affine, indices), outside=None)
        values[x][mask.data[x]] = (chances / chances.sum(axis=0)).T
    return mask.with_data(values)


@formerly("describe_brain")
def brain_features(t1w: Volume, mask: Array, warp: Warp) -> tuple[VoxelFeatures, Volume]:
    """Features, and the canonical mask in whose order their rows come."""
    inside = t1w.with_data(np.asarray(mask, bool)).canonical()
    brain = t1w.canonical().cropped_to(inside.data, margin_mm=4)
    return voxel_features(brain, inside.cropped_to(inside.data, margin_mm=4).data, warp), inside
