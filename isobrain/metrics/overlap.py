"""Scores that count voxels or pieces. Each takes the result first, and then the truth."""

import numpy as np

from isobrain.images.regions import label_voxels
from isobrain.numerics.arrays import Array


def as_masks(result: Array, truth: Array) -> tuple[Array, Array]:
    result, truth = np.asarray(result, bool), np.asarray(truth, bool)
    if result.shape != truth.shape:
        raise ValueError(f"The masks must have one shape, not {result.shape} and {truth.shape}.")
    return result, truth


def dice(result: Array, truth: Array) -> float:
    """Twice the overlap over the sum of the sizes. Two empty masks agree."""
    result, truth = as_masks(result, truth)
    sizes = result.sum() + truth.sum()
    return float(2 * (result & truth).sum() / sizes) if sizes else 1.0


def overlap_fraction(result: Array, truth: Array) -> float:
    """The share of the truth that was found (Chao et al. 2009), or NaN if there is none."""
    result, truth = as_masks(result, truth)
    return float(result[truth].mean()) if truth.any() else np.nan


def volume_error(result: Array, truth: Array) -> float:
    """The excess volume as a share of the true one: negative where the result is too small."""
    result, truth = as_masks(result, truth)
    return float(result.sum() / truth.sum() - 1) if truth.any() else np.nan


def lesion_f1(result: Array, truth: Array) -> float:
    """The harmonic mean of the share of true pieces touched, and of found pieces that touch one."""
    result, truth = as_masks(result, truth)
    if not (both := result & truth).any():
        return float(not result.any() and not truth.any())
    precision, recall = (
        len(np.unique(pieces[both])) / pieces.max() for pieces in map(label_voxels, (result, truth))
    )
    return float(2 * precision * recall / (precision + recall))
