"""Measures along a tract, as in automated fibre quantification (Yeatman et al. 2012)."""

import numpy as np

from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array

# Keeps the spread at a node invertible, however thin the tract is there.
_LEAST_SPREAD_MM = 1.0
_ALONG = np.cos(np.radians(30))


def profile(nodes: Array, values: Array) -> Array:
    """Average values across a tract, with more weight near its core.

    Parameters
    ----------
    nodes : ndarray (streamlines, nodes, 3)
        A `Tract`'s nodes, in millimetres.
    values : ndarray (streamlines, nodes, ...)
        One or more measures at those points.

    Returns
    -------
    ndarray (nodes, ...)
        Each streamline weighs by a Gaussian of its Mahalanobis distance from the mean.

    References
    ----------
    Yeatman, Dougherty, Myall, Wandell and Feldman (2012), on tract profiles.
    """
    offsets = (nodes - nodes.mean(axis=0)).swapaxes(0, 1)
    spread = offsets.mT @ offsets / len(nodes) + _LEAST_SPREAD_MM**2 * np.eye(3)
    weights = np.exp(-0.5 * ((offsets @ np.linalg.inv(spread)) * offsets).sum(axis=2))
    return np.einsum("ns,sn...->n...", weights / weights.sum(axis=1, keepdims=True), values)


def weight_along(nodes: Array, directions: Array, weights: Volume) -> Array:
    """Read the weight of the fascicle that runs along each streamline, and of no other.

    Parameters
    ----------
    nodes : ndarray (streamlines, nodes, 3)
        A `Tract`'s nodes, in scanner millimetres.
    directions : ndarray (x, y, z, K, 3)
        The fascicles, as unit vectors in scanner coordinates.
    weights : Volume (x, y, z, K)
        Their weights, as `FascicleFit.relative_weights` has them.

    Returns
    -------
    ndarray (streamlines, nodes)
        In the nearest voxel, and 0 where no fascicle lies within 30 degrees of the streamline.
    """
    tangents = np.gradient(nodes, axis=1)
    tangents /= np.maximum(np.linalg.norm(tangents, axis=2, keepdims=True), 1e-9)
    indices = np.rint(transform_points(np.linalg.inv(weights.affine), nodes.reshape(-1, 3).T))
    at = tuple(indices.astype(int).clip(0, np.array(weights.grid.shape)[:, None] - 1))
    cosines = np.abs(np.einsum("nki,ni->nk", directions[at], tangents.reshape(-1, 3)))
    return (weights.data[at] * (cosines > _ALONG)).sum(axis=1).reshape(nodes.shape[:2])
