"""Another mask in place of the model's, with all else made to agree with it."""

import numpy as np

from isobrain.lesions.model import ScoredLesions, SegmentClassifier
from isobrain.numerics.arrays import Array


def with_edit(scored: ScoredLesions, mask: Array) -> ScoredLesions:
    """A rater's mask leaves no doubt, about a voxel that was changed or about the load."""
    load_ml = float(mask.sum() * scored.lesions.mask.grid.voxel_ml)
    return _with_mask(scored, mask, 1.0, 0.0)._replace(
        confidence=scored.confidence.with_data(np.ones_like(scored.confidence.data)),
        load_range_ml=(load_ml, load_ml),
    )


def with_joint_mask(
    scored: ScoredLesions, mask: Array, classifier: SegmentClassifier
) -> ScoredLesions:
    """A voxel that the other visits decided is put just over the cutoff, or just under it."""
    cutoff = scored.lesions.cutoff
    joint = _with_mask(scored, mask, min(1.1 * cutoff, 1), 0.9 * cutoff)
    return joint._replace(load_range_ml=classifier.load_range_ml(joint.lesions.mask))


def _with_mask(scored: ScoredLesions, mask: Array, added: float, removed: float) -> ScoredLesions:
    lesions = scored.lesions
    probability = np.select(
        [mask & ~lesions.mask.data, lesions.mask.data & ~mask],
        [np.maximum(lesions.probability.data, added), removed],
        lesions.probability.data,
    ).astype(np.float32)
    return scored._replace(
        lesions=lesions._replace(
            mask=lesions.mask.with_data(mask), probability=lesions.mask.with_data(probability)
        )
    )
