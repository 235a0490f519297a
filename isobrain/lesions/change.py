"""What changed between two visits: each lesion's course, read from their two masks."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from isobrain.images.morphology import dilate
from isobrain.images.regions import label_voxels
from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.lesions.difference import SMALLEST_CHANGE_ML, gained_and_lost
from isobrain.lesions.longitudinal import segment_visits
from isobrain.lesions.visits import Halfway, Visit, register_halfway
from isobrain.numerics.arrays import Array

STATES = ("new", "grown", "stable", "shrunk", "gone")
UNKNOWN = "n/a"
"""The state of a lesion that the other visit's scan does not reach, and an empty list of rows."""
_LEAST_SHARE = 0.1
# Two lesions that share less than this of the smaller are not one lesion at two times.
_LEAST_OVERLAP = 0.2
# In voxels: how far apart two grids may put one outline.
_SLACK = 1.5


class Course(NamedTuple):
    """Of one lesion, or of several that have met. Always, before + gained - lost = after."""

    state: str
    before_ml: float
    after_ml: float
    gained_ml: float
    lost_ml: float
    x: float
    y: float
    z: float
    rows_before: str
    """Its rows in that visit's table of lesions, counted from 1."""
    rows_after: str
    name: str = UNKNOWN
    """With `topography`, that of its largest lesion at the last visit that has one."""
    topography: str = UNKNOWN


class Change(NamedTuple):
    labels: Volume
    """On the later visit's source grid: 1 new or grown, 2 shrunk or gone."""
    courses: list[Course]
    halfway: Halfway
    halfway_labels: Array


class _Voxels(NamedTuple):
    """Those of one visit's mask."""

    points: Array
    """(n, 3), in the halfway space."""
    rows: Array
    """Of their lesions in the visit's table, from 1."""
    under: Array
    """The row of the other visit's lesion in the same place, or 0."""
    changed: Array
    """Whether the other mask lacks them for a better reason than its other voxels."""
    unseen: Array
    voxel_ml: float


def compare_visits(before: Visit, after: Visit) -> Change:
    """Unless a mask is final, the two are first segmented together."""
    if not (before.is_final or after.is_final):
        before, after = segment_visits([before, after])
    halfway = register_halfway(before, after)
    gained, lost = gained_and_lost((before, after), halfway)
    was, now = (
        _voxels((before, after), 0, lost, halfway),
        _voxels((before, after), 1, gained, halfway),
    )
    count, (groups_before, groups_after) = _groups(was, now)
    followed, marks = [], [np.zeros(len(voxels.rows), bool) for voxels in (was, now)]
    for group in range(count):
        old, new = groups_before == group, groups_after == group
        course = _course(was, now, old, new, halfway)
        visit, rows = (after, now.rows[new]) if new.any() else (before, was.rows[old])
        if visit.labels:
            name, topography = visit.labels[rows.min() - 1]
            course = course._replace(name=name, topography=topography)
        followed.append(course)
        if course.state != UNKNOWN:
            marks[0] |= old & (was.changed | (course.state == "gone"))
            marks[1] |= new & (now.changed | (course.state == "new"))
    gone, come = (_image(visit, part) for visit, part in zip((before, after), marks, strict=True))
    to_before = halfway.transforms[0] @ np.linalg.inv(halfway.transforms[1])
    labels = np.select([come.data, gone.resampled(come.grid, to_before).data >= 0.5], [1, 2])
    shown = np.select([halfway.placed(come, 1) >= 0.5, halfway.placed(gone, 0) >= 0.5], [1, 2])
    followed.sort(key=lambda course: -np.nanmax([course.before_ml, course.after_ml]))
    return Change(
        come.with_data(labels.astype(np.uint8)), followed, halfway, shown.astype(np.uint8)
    )


def state_of(before_ml: float, gained_ml: float, lost_ml: float) -> str:
    """A lesion is stable only if it neither gained nor lost much."""
    if not before_ml:
        return "new"
    if math.isclose(lost_ml, before_ml + gained_ml):
        return "gone"
    if max(gained_ml, lost_ml) < max(_LEAST_SHARE * before_ml, SMALLEST_CHANGE_ML):
        return "stable"
    return "grown" if gained_ml >= lost_ml else "shrunk"


def _image(visit: Visit, chosen: Array) -> Volume:
    image = visit.mask
    image.data[image.data] = chosen
    return image


def _voxels(visits: tuple[Visit, Visit], at: int, shown: Array, halfway: Halfway) -> _Voxels:
    visit, other, grid = visits[at], visits[1 - at], visits[at].numbers.grid
    inside, to_other = visit.mask.data, halfway.transforms[1 - at]
    points = transform_points(np.linalg.inv(halfway.transforms[at]), grid.points_in(inside))
    there = transform_points(to_other, points)
    under = other.numbers.sample(there, order=0)
    apart, nearest = _nearest(there, other, grid)
    is_shown = Volume(dilate(shown, 1.0, 1.0), halfway.grid.affine).sample(points, order=0)
    far = dilate(_image(visit, apart > _SLACK).data, 2.0, grid.spacing_mm)[inside]
    pieces = label_voxels(_image(visit, (under == 0) & (is_shown | far)).data)[inside]
    is_large = np.bincount(pieces, minlength=1) * grid.voxel_ml >= SMALLEST_CHANGE_ML
    changed = is_large[pieces] & (pieces > 0)
    # In thick slices, what has not changed may fall into another slice, and so overlap nothing.
    is_astray = (under == 0) & (apart <= _SLACK) & ~is_shown & ~changed
    under[is_astray] = nearest[is_astray]
    rows, unseen = visit.numbers.data[inside], ~other.seen_at(there)
    return _Voxels(points.T, rows, under, changed, unseen, grid.voxel_ml)


def _nearest(points: Array, visit: Visit, other_grid: Grid) -> tuple[Array, Array]:
    """How far the visit's nearest lesion is, in the coarser of two grids' voxels, and its row."""
    if not (held := np.argwhere(visit.mask.data)).size:
        return np.full(points.shape[1], np.inf), np.zeros(points.shape[1], int)
    grid = visit.numbers.grid
    axes = grid.affine[:3, :3] / grid.spacing_mm
    other_mm = np.linalg.norm(axes.T @ other_grid.affine[:3, :3], axis=1)
    scale = grid.spacing_mm / np.maximum(np.maximum(grid.spacing_mm, other_mm), 1)
    indices = transform_points(np.linalg.inv(grid.affine), points).T
    apart, nearest = KDTree(held * scale).query(indices * scale)
    return apart, visit.numbers.data[tuple(held[nearest].T)]


def _groups(was: _Voxels, now: _Voxels) -> tuple[int, list[Array]]:
    """How many courses there are, and that of each voxel of either visit."""
    volumes = [np.bincount(part.rows, minlength=1) * part.voxel_ml for part in (was, now)]
    shared_ml = np.zeros((2, len(volumes[0]), len(volumes[1])))
    np.add.at(shared_ml[0], (was.rows, was.under), was.voxel_ml)
    np.add.at(shared_ml[1], (now.under, now.rows), now.voxel_ml)
    linked = (shared_ml.max(axis=0) >= _LEAST_OVERLAP * np.minimum.outer(*volumes))[1:, 1:]
    earlier, later = np.nonzero(linked)
    graph = sparse.coo_array(
        (np.ones(len(later)), (earlier, len(linked) + later)), (sum(linked.shape),) * 2
    )
    count, groups = sparse.csgraph.connected_components(graph, directed=False)
    return count, [groups[was.rows - 1], groups[len(linked) + now.rows - 1]]


def _course(was: _Voxels, now: _Voxels, old: Array, new: Array, halfway: Halfway) -> Course:
    before_ml, after_ml = float(old.sum() * was.voxel_ml), float(new.sum() * now.voxel_ml)
    lost_ml = float(was.changed[old].sum() * was.voxel_ml) if after_ml else before_ml
    gained_ml = float(now.changed[new].sum() * now.voxel_ml) if before_ml else after_ml
    # What is left over lies along the outline, where the two grids differ.
    left_ml = after_ml - (before_ml + gained_ml - lost_ml)
    if gained_ml >= lost_ml:
        gained_ml += left_ml
    else:
        lost_ml -= left_ml
    # Rounded, or a table would show 1e-17 for nothing.
    gained_ml, lost_ml = (round(ml - min(gained_ml, lost_ml, 0), 12) for ml in (gained_ml, lost_ml))
    state = state_of(before_ml, gained_ml, lost_ml)
    if np.concatenate([was.unseen[old], now.unseen[new]]).mean() > _LEAST_SHARE:
        state, gained_ml, lost_ml = UNKNOWN, math.nan, math.nan
    centre_mm = np.vstack([was.points[old], now.points[new]]).mean(axis=0)
    x, y, z = (halfway.transforms[1] @ [*centre_mm, 1])[:3].round(1).tolist()
    before, after = (
        " ".join(map(str, np.unique(rows))) or UNKNOWN for rows in (was.rows[old], now.rows[new])
    )
    return Course(state, before_ml, after_ml, gained_ml, lost_ml, x, y, z, before, after)
