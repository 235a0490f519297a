"""Scores of the distance between two masks' boundaries."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, spatial

from isobrain.metrics.overlap import as_masks
from isobrain.numerics.arrays import Array

Spacing = float | Sequence[float] | Array


def hausdorff_distance(
    result: Array, truth: Array, spacing_mm: Spacing = 1.0, percentile: float = 100.0
) -> float:
    """How far a point of either mask's boundary may lie from the other's.

    Parameters
    ----------
    result, truth : ndarray of bool
        Two masks of one shape.
    spacing_mm : float or sequence of float
        The voxel size, in mm.
    percentile : float
        With 95, it is the larger of the two directions' 95th percentiles (HD95).

    Returns
    -------
    float
        In mm. Infinite if just one mask is empty.
    """
    first, second = (_boundary_mm(mask, spacing_mm) for mask in as_masks(result, truth))
    if not len(first) or not len(second):
        return 0.0 if len(first) == len(second) else np.inf
    return float(
        max(
            np.percentile(_nearest(a, b), percentile) for a, b in ((first, second), (second, first))
        )
    )


def pratt_figure_of_merit(
    result: Array, truth: Array, spacing_mm: Spacing = 1.0, scale: float = 1 / 9
) -> float:
    """Pratt's figure of merit: each boundary point of the result earns 1 / (1 + scale * distance²).

    Parameters
    ----------
    result, truth : ndarray of bool
        Two masks of one shape.
    spacing_mm : float or sequence of float
        The voxel size, in mm.
    scale : float
        In 1/mm².

    Returns
    -------
    float
        From 0 to 1, which it is when the outlines coincide.
    """
    found, ideal = (_boundary_mm(mask, spacing_mm) for mask in as_masks(result, truth))
    if not len(found) or not len(ideal):
        return float(len(found) == len(ideal))
    return float(
        (1 / (1 + scale * _nearest(found, ideal) ** 2)).sum() / max(len(found), len(ideal))
    )


def _boundary_mm(mask: Array, spacing_mm: Spacing) -> Array:
    """The centres of the mask's voxels that have a face outside it. One slice counts as 2-D."""
    inner = ndimage.binary_erosion(np.squeeze(mask)).reshape(mask.shape)
    return np.argwhere(mask & ~inner) * np.asarray(spacing_mm, float)


def _nearest(points: Array, others: Array) -> Array:
    return spatial.KDTree(others).query(points)[0]
