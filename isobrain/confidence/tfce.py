"""Threshold-free cluster enhancement (Smith and Nichols 2009), without steps of height."""

import numpy as np
from scipy import sparse

from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import compiled


def tfce(t: Array, neighbours: sparse.csr_array, extent_power: float = 0.5) -> Array:
    """Enhance both tails of a t map.

    Parameters
    ----------
    t : ndarray (locations,)
        Finite values.
    neighbours : sparse array (locations, locations)
        Not 0 where two locations touch.
    extent_power : float
        E, which is 0.5 for volumes and 1 for surfaces. The power of the height, H, is 2.

    Returns
    -------
    ndarray (locations,)
        The integral of extent^E height^2 up to each location's |t|, with extent in locations.

    References
    ----------
    Smith and Nichols (2009), NeuroImage 44, 83-98.
    """
    t = np.asarray(t, np.float32)
    order = np.argsort(-np.abs(t)).astype(np.int32)
    return _enhanced(t, order, neighbours.indptr, neighbours.indices, extent_power)


@compiled
def _enhanced(t: Array, order: Array, starts: Array, touching: Array, power: float) -> Array:
    """Locations join from the top down, and each becomes the parent of the clusters that it meets.

    A cluster keeps its size from its newest member's height down to its parent's.
    """
    count = len(t)
    parent, root = np.full(count, -1, np.int32), np.full(count, -1, np.int32)
    size, newest = np.ones(count, np.int32), np.empty(count, np.int32)
    extent = np.empty(count, np.int32)
    for here in order:
        root[here] = newest[here] = joined = here
        for edge in range(starts[here], starts[here + 1]):
            other = touching[edge]
            if root[other] < 0 or (t[other] > 0) != (t[here] > 0):
                continue
            while root[other] != other:
                root[other] = root[root[other]]
                other = root[other]
            if other != joined:
                parent[newest[other]] = here
                if size[other] > size[joined]:
                    other, joined = joined, other
                root[other], size[joined], newest[joined] = joined, size[joined] + size[other], here
        extent[here] = size[joined]
    enhanced = np.zeros(count)
    for here in order[::-1]:
        above, below = np.float64(abs(t[here])) ** 3, 0.0
        if parent[here] >= 0:
            below, enhanced[here] = np.float64(abs(t[parent[here]])) ** 3, enhanced[parent[here]]
        weight = np.sqrt(extent[here]) if power == 0.5 else extent[here] ** power
        enhanced[here] += weight * (above - below) / 3
    return enhanced
