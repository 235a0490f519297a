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
    """The Dice coefficient: twice the overlap over the sum of the sizes.

    Parameters
    ----------
    result, truth : ndarray of bool
        Two masks of one shape.

    Returns
    -------
    float
        From 0 to 1. Two empty masks agree.
    """
    result, truth = as_masks(result, truth)
    sizes = result.sum() + truth.sum()
    return float(2 * (result & truth).sum() / sizes) if sizes else 1.0


def overlap_fraction(result: Array, truth: Array) -> float:
    """The share of the truth that was found, or sensitivity, as Chao et al. (2009) score it.

    Parameters
    ----------
    result, truth : ndarray of bool
        Two masks of one shape.

    Returns
    -------
    float
        From 0 to 1, or NaN if the truth is empty.
    """
    result, truth = as_masks(result, truth)
    return float(result[truth].mean()) if truth.any() else np.nan


def volume_error(result: Array, truth: Array) -> float:
    """The excess volume, as a share of the true one.

    Parameters
    ----------
    result, truth : ndarray of bool
        Two masks of one shape.

    Returns
    -------
    float
        Negative where the result is too small, and NaN if the truth is empty.
    """
    result, truth = as_masks(result, truth)
    return float(result.sum() / truth.sum() - 1) if truth.any() else np.nan


def lesion_f1(result: Array, truth: Array) -> float:
    """Lesion-wise F1, for which a lesion is found if it is touched.

    Parameters
    ----------
    result, truth : ndarray of bool
        Two masks of one shape.

    Returns
    -------
    float
        The harmonic mean of the share of true lesions touched, and of found ones that touch one.
    """
    result, truth = as_masks(result, truth)
    if not (both := result & truth).any():
        return float(not result.any() and not truth.any())
    precision, recall = (
        len(np.unique(pieces[both])) / pieces.max() for pieces in map(label_voxels, (result, truth))
    )
    return float(2 * precision * recall / (precision + recall))
