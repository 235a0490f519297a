"""A person's visits segmented together, so that their masks differ only where their images do."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from isobrain.images.morphology import dilate
from isobrain.images.regions import label_voxels
from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.lesions.candidates import SMALLEST_ML
from isobrain.lesions.difference import gained_and_lost
from isobrain.lesions.visits import Visit, numbered, reach_mm, register_halfway
from isobrain.numerics.arrays import Array

_SPACING_MM = 1.0
# An outline may lie this far beyond the change that the images show.
_RIM_MM = 2.0
_MOST_OF_A_LESION = 1 / 3


def segment_visits(visits: Sequence[Visit]) -> list[Visit]:
    """The visits, in the order of time, each with the mask that they decide together.

    A lesion that any of them holds is in them all, with one outline, except where the difference
    of two consecutive images shows that it came or went.
    """
    to_visits = [np.eye(4)]
    differences: list[tuple[list[Volume], Array]] = []
    for pair in pairwise(visits):
        halfway = register_halfway(*pair)
        if not differences:
            to_visits = [halfway.transforms[0]]
        to_halfway = np.linalg.inv(halfway.transforms[0]) @ to_visits[-1]
        to_visits.append(halfway.transforms[1] @ to_halfway)
        found = [Volume(part, halfway.grid.affine) for part in gained_and_lost(pair, halfway)]
        differences.append((found, to_halfway))
    grid = _covering(visits, to_visits)
    shares = [
        visit.mask.resampled(grid, to).data for visit, to in zip(visits, to_visits, strict=True)
    ]
    separate_masks = [share >= 0.5 for share in shares]

    steps, (gained, passing) = [], np.zeros((2, *grid.shape), bool)
    for (found, to_halfway), (earlier, later) in zip(
        differences, pairwise(separate_masks), strict=True
    ):
        brighter, darker = (part.resampled(grid, to_halfway).data >= 0.5 for part in found)
        lost = _whole_change(darker, earlier | gained, later) & ~brighter
        gained = _whole_change(brighter, later, earlier) & ~lost
        steps.append((gained, lost))
        # A third visit's wider outline of a new lesion was not there before it either.
        for part, absent in ((gained, earlier), (lost, later)):
            passing |= dilate(part, _RIM_MM, _SPACING_MM) & ~absent

    first = _lasting([share * ~passing for share in shares])
    for gained, lost in reversed(steps):  # A voxel's first change tells what it was before.
        first = (first | lost) & ~gained
    masks = [first]
    for gained, lost in steps:
        masks.append((masks[-1] | gained) & ~lost)
    masks = [_without_specks(mask) for mask in masks]
    return [
        replace(
            visit,
            numbers=_on_own_grid(Volume(mask, grid.affine), visit, to),
            is_final=True,
            labels=(),
        )
        for visit, mask, to in zip(visits, masks, to_visits, strict=True)
    ]


def _covering(visits: Sequence[Visit], to_visits: Sequence[Array]) -> Grid:
    points = np.hstack(
        [
            transform_points(np.linalg.inv(to), visit.flair.grid.points_in(visit.flair.data > 0))
            for visit, to in zip(visits, to_visits, strict=True)
        ]
    )
    return Grid.spanning(points.min(axis=1), points.max(axis=1), _SPACING_MM)


def _whole_change(shown: Array, present: Array, absent: Array) -> Array:
    """The change that the images show, up to the outline of the visit that has the lesion.

    What only faded is still a lesion, so no voxel changes that the other visit's mask holds.
    """
    shown, pieces = shown & ~absent, label_voxels(present)
    sizes, shown_in, held = (
        np.bincount(pieces.ravel(), weights) for weights in (None, shown.ravel(), absent.ravel())
    )
    is_whole = (held == 0) & (shown_in >= _MOST_OF_A_LESION * sizes)
    near = is_whole[pieces] | dilate(shown, _RIM_MM, _SPACING_MM)
    return shown | (present & ~absent & near)


def _lasting(shares: Sequence[Array]) -> Array:
    """Each lesion that did not change, at its mean size in the visits that found it."""
    total = np.sum(shares, axis=0)
    pieces = label_voxels(np.max(shares, axis=0) >= 0.5)
    at = np.flatnonzero(pieces)
    sizes = np.array([np.bincount(pieces.flat[at], share.flat[at] >= 0.5) for share in shares])
    mean_sizes = sizes.sum(axis=0) / np.maximum((sizes > 0).sum(axis=0), 1)
    # Smoothing settles the ties of two visits in favour of a compact outline.
    votes = total + Volume(total, np.eye(4)).smoothed(3).data
    lasting = np.zeros(total.shape, bool)
    lasting.flat[at[_best(pieces.flat[at], votes.flat[at], mean_sizes)]] = True
    return lasting


def _best(owners: Array, scores: Array, counts: Array) -> Array:
    """The indices of each owner's highest scores, so many as `counts` gives it."""
    order = np.lexsort((-scores, owners))
    ranks = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    return order[ranks < np.rint(counts)[owners[order]]]


def _without_specks(mask: Array) -> Array:
    pieces = label_voxels(mask)
    return mask & (np.bincount(pieces.ravel()) * _SPACING_MM**3 / 1000 >= SMALLEST_ML)[pieces]


def _on_own_grid(mask: Volume, visit: Visit, to_visit: Array) -> Volume:
    """Each lesion keeps its volume. In thick slices, a threshold would lose the small ones."""
    grid, back = visit.numbers.grid, np.linalg.inv(to_visit)
    placed = np.zeros(grid.shape, bool)
    if mask.data.any():
        blurred = mask.smoothed(0.7 * reach_mm(grid, to_visit))
        share, pieces = blurred.resampled(grid, back).data, label_voxels(mask.data)[mask.data]
        at = np.flatnonzero(share > 0.01)
        at, points = at[visit.seen_at(grid.points_at(at))], mask.grid.points_in(mask.data)
        owners = pieces[KDTree(points.T).query(transform_points(back, grid.points_at(at)).T)[1]]
        seen = visit.seen_at(transform_points(to_visit, points))
        counts = np.bincount(pieces, seen) * mask.grid.voxel_ml / grid.voxel_ml
        chosen = _best(owners, share.flat[at], np.where(counts > 0, np.maximum(counts, 1), 0))
        placed.flat[at[chosen]] = True
        placed.flat[at[chosen]] = _are_no_splinters(placed, at[chosen], owners[chosen], grid)
    return numbered(Volume(placed, grid.affine), visit.probability.resampled(grid).data)


def _are_no_splinters(placed: Array, at: Array, owners: Array, grid: Grid) -> Array:
    """Resampling may break specks off a lesion, which would count as lesions of their own."""
    pieces = label_voxels(placed).flat[at]
    sizes, largest = np.bincount(pieces)[pieces], np.zeros(owners.max(initial=0) + 1, int)
    np.maximum.at(largest, owners, sizes)
    return (sizes == largest[owners]) | (sizes * grid.voxel_ml >= 2 * SMALLEST_ML)
