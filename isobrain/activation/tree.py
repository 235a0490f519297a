"""The penalised dyadic tree, alone or voting over every shift of its grid.

Both forms prune from the voxels up, and hand labels back down. They differ only in which cells
a level holds: one tiling of the grid, or a cell at every offset. Costs are the paper's times 2n.
"""

import numpy as np

from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import compiled


def leaf_penalty(count: Array, total: int) -> Array:
    """The paper's equation 5, for cells that hold `count` of the `total` voxels."""
    share = np.maximum(count, 1) / total
    return 2 * np.sqrt(2 * count * (np.log(4 * total) - 4 / 3 * np.log(share)))


class DyadicTree:
    """One tree, whose cells tile the grid from its first corner.

    `excess` is the map less the level. Voxels outside `mask` weigh nothing and cost nothing.
    The largest cells have a side of 2**depth.
    """

    def __init__(self, excess: Array, mask: Array, depth: int) -> None:
        sums = np.where(mask, excess, 0).astype(np.float32)
        counts = mask.astype(np.float32)
        total = int(mask.sum())
        self._gains, self._active, self._penalties = [], [], []
        for level in range(depth + 1):
            if level:
                sums, counts = self._gather(sums, level), self._gather(counts, level)
            self._gains.append(np.abs(sums))
            self._active.append(sums >= 0)
            self._penalties.append(leaf_penalty(counts, total).astype(np.float32))

    def prune(self, attenuation: float) -> list[Array]:
        """For each level above the voxels, the cells that cost no more than their children."""
        leaves = []
        cost = attenuation * self._penalties[0] - self._gains[0]
        for level in range(1, len(self._gains)):
            as_leaf = attenuation * self._penalties[level] - self._gains[level]
            as_branch = self._gather(cost, level)
            leaves.append(as_leaf <= as_branch)
            cost = np.minimum(as_leaf, as_branch)
        return leaves

    def votes(self, leaves: list[Array]) -> Array:
        """The share of trees that call each voxel active. Fewer `leaves` cap the cells' side."""
        undecided = np.ones(self._gains[len(leaves)].shape, np.float32)
        active = np.zeros_like(undecided)
        for level in range(len(leaves), 0, -1):
            settled = undecided * leaves[level - 1]
            active = self._scatter(active + settled * self._active[level], level)
            undecided = self._scatter(undecided - settled, level)
        return active + undecided * self._active[0]

    def _gather(self, children: Array, level: int) -> Array:
        """For each cell of a level, the sum over its children."""
        for axis, size in enumerate(children.shape):
            children = np.add.reduceat(children, np.arange(0, size, 2), axis)
        return children

    def _scatter(self, parents: Array, level: int) -> Array:
        """For each cell below a level, the mean over its parents."""
        return parents[np.ix_(*(np.arange(size) // 2 for size in self._gains[level - 1].shape))]


class ShiftedTrees(DyadicTree):
    """The trees of all shifts at once, in O(n log n), since they share their cells.

    Cells overhang the grid's edges, so one side of the head never wraps onto the other.
    """

    def _gather(self, children: Array, level: int) -> Array:
        half = 2 ** (level - 1)
        return _corner_sums(np.pad(children, half), half)

    def _scatter(self, parents: Array, level: int) -> Array:
        return _corner_sums(parents, 2 ** (level - 1)) / 2**parents.ndim


def _corner_sums(cells: Array, side: int) -> Array:
    """The sum at the corners of every square or cube of this side."""
    if cells.ndim == 3:
        return _cube_sums(np.ascontiguousarray(cells), side)
    rows = cells[:-side] + cells[side:]
    return rows[:, :-side] + rows[:, side:]


@compiled
def _cube_sums(cells: Array, side: int) -> Array:
    width, depth, height = cells.shape
    sums = np.empty((width - side, depth - side, height - side), np.float32)
    edges = np.empty(height, np.float32)
    for x in range(width - side):
        for y in range(depth - side):
            a, b = cells[x, y], cells[x + side, y]
            c, d = cells[x, y + side], cells[x + side, y + side]
            for z in range(height):
                edges[z] = (a[z] + b[z]) + (c[z] + d[z])
            row, upper = sums[x, y], edges[side:]
            for z in range(height - side):
                row[z] = edges[z] + upper[z]
    return sums
