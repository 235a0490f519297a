"""Trees of patches and smoothing on a mesh, in place of a grid's cells and its Gaussian.

A mesh is given by its neighbours: a symmetric sparse matrix, not 0 where two locations touch.
"""

import math

import numpy as np
from scipy import sparse

from isobrain.activation.tree import DyadicTree
from isobrain.numerics.arrays import Array

DEEPEST = 5
# Random hierarchies stand for the shifts of a grid. More hardly change the votes.
_HIERARCHIES = 24
# A step of the walk moves this share of the values, which keeps it from oscillating.
_MOVING = 2 / 3


class Patches:
    """Many random hierarchies side by side. About four patches make one of the next level."""

    def __init__(self, neighbours: sparse.csr_array, hierarchies: int = _HIERARCHIES) -> None:
        random = np.random.default_rng(0)
        self.size, self.hierarchies = neighbours.shape[0], hierarchies
        graph = sparse.csr_array(sparse.block_diag([neighbours] * hierarchies), dtype=np.float32)
        self.parents: list[Array] = []
        self.sums: list[sparse.csr_array] = []
        for _ in range(DEEPEST):
            self.parents.append(parent := _grouped(graph, random))
            ones, children = np.ones(len(parent), np.float32), np.arange(len(parent))
            self.sums.append(summing := sparse.csr_array((ones, (parent, children))))
            graph = summing @ graph @ summing.T


class PatchTrees(DyadicTree):
    def __init__(self, patches: Patches, excess: Array, mask: Array, depth: int) -> None:
        self._patches = patches
        copies = patches.hierarchies
        super().__init__(np.tile(excess, copies), np.tile(mask, copies), depth)

    def votes(self, leaves: list[Array]) -> Array:
        return super().votes(leaves).reshape(-1, self._patches.size).mean(axis=0)

    def _gather(self, children: Array, level: int) -> Array:
        return self._patches.sums[level - 1] @ children

    def _scatter(self, parents: Array, level: int) -> Array:
        return parents[self._patches.parents[level - 1]]


def diffused(neighbours: sparse.csr_array, values: Array, sigma: float) -> Array:
    """Smoothed by a random walk, whose deviation along each axis is `sigma` edges."""
    steps = math.ceil(2 * sigma**2 / _MOVING)
    moving, degrees = 2 * sigma**2 / steps, neighbours.sum(axis=1)
    walk = sparse.diags_array(moving / np.maximum(degrees, 1)) @ neighbours
    walk = (walk + sparse.diags_array(1 - moving * (degrees > 0))).astype(np.float32)
    for _ in range(steps):
        values = walk @ values
    return values


def dilated(neighbours: sparse.csr_array, seeds: Array, steps: int, within: Array) -> Array:
    for _ in range(steps):
        seeds = seeds | (within & (neighbours @ seeds.astype(np.float32) > 0))
    return seeds


def _grouped(graph: sparse.csr_array, random: np.random.Generator) -> Array:
    """Each node's patch: a random set of nodes that do not touch, each with its neighbours."""
    count = graph.shape[0]
    graph = sparse.csr_array(graph + sparse.eye_array(count, dtype=np.float32))
    ranks = 1 + random.permutation(count).astype(np.int32)

    def highest_nearby(values: Array) -> Array:
        return np.maximum.reduceat(values[graph.indices], graph.indptr[:-1])

    centres, claimed = np.zeros(count, bool), np.zeros(count, np.int32)
    while not claimed.all():
        free = ranks * (claimed == 0)
        centres |= (free > 0) & (free == highest_nearby(free))
        claimed = highest_nearby(ranks * centres)
    return np.unique(claimed, return_inverse=True)[1].astype(np.int32)
