"""Training a tissue model on labelled people, and scoring it on those left out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from isobrain.errors import DataError
from isobrain.images.volumes import Volume
from isobrain.metrics import dice
from isobrain.models.folds import person_folds
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import Warp
from isobrain.tissue.model import CLASSES, TissueModel, brain_features

_VOXELS_IN_ALL = 1_000_000
_CSF = 3


class Examples(NamedTuple):
    """A random sample of one scan's voxels."""

    rows: Array
    labels: Array


def sample_voxels(
    t1w: Volume, mask: Array, warp: Warp, labels: Array, count: int = 100_000, seed: int = 0
) -> Examples:
    """`labels` are 1 GM, 2 WM and 3 CSF. Inside the mask, 0 counts as CSF too."""
    if not set(np.unique(labels)) <= {0, 1, 2, 3} or not all(
        (labels[mask] == k).any() for k in (1, 2)
    ):
        raise DataError(
            "The labels must be 1 for GM, 2 for WM, 3 for CSF and 0 elsewhere. Recode them."
        )
    described, inside = brain_features(t1w, mask, warp)
    classes = t1w.with_data(labels).canonical().data[inside.data].astype(np.uint8)
    chosen = np.random.default_rng(seed).permutation(len(classes))[:count]
    examples = Examples(described.rows[chosen], np.where(classes == 0, _CSF, classes)[chosen])
    fluid, grey, white = (np.median(examples.rows[examples.labels == k, 0]) for k in (_CSF, 1, 2))
    if described.t1_order and not fluid < grey < white:
        raise DataError(
            "The labels do not rise in brightness as 3 CSF, 1 GM, 2 WM. Recode them so."
        )
    return examples


def train(
    scans: Sequence[Examples], people: Sequence[str], card: dict[str, Any], **options: int
) -> TissueModel:
    """A model of all the scans, whose card has the scores of models that never saw each person."""
    scores = held_out_dice(scans, people, **options).mean(axis=0).round(4).tolist()
    results = {
        "people": len(set(people)),
        "scans": len(scans),
        "held_out_dice": dict(zip(CLASSES, scores, strict=True)),
    }
    return replace(_fit(scans, **options), card=card | results)


def held_out_dice(scans: Sequence[Examples], people: Sequence[str], **options: int) -> Array:
    """(scans, classes), on the sampled voxels."""
    scores = np.empty((len(scans), len(CLASSES)))
    for kept, left_out in person_folds(people, 4):
        model = _fit([scans[i] for i in kept], **options)
        for i in left_out:
            found = 1 + model.predict_proba(scans[i].rows).argmax(axis=1)
            scores[i] = [dice(found == k, scans[i].labels == k) for k in (1, 2, 3)]
    return scores


def _fit(scans: Sequence[Examples], **options: int) -> TissueModel:
    quota = _VOXELS_IN_ALL // len(scans)
    rows, labels = (
        np.concatenate([array[:quota] for array in arrays]) for arrays in zip(*scans, strict=True)
    )
    return TissueModel.fit(rows, labels, **options)
