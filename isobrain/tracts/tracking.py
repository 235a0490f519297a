"""Deterministic tractography along fascicles.

DIPY's trackers end a streamline where it grazes the mask, which is how most are lost. This one
glances off the edge instead. benchmarks/fibercup.py compares them.
"""

import numpy as np

from isobrain.errors import DataError
from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.numerics.arrays import Array, packed
from isobrain.numerics.compiled import compiled

STEP_MM = 1.0
_LONGEST_MM = 250.0
# A fascicle is followed if it lies this near the heading.
_ALONG = np.cos(np.radians(45))
# A streamline that meets the mask's edge more steeply has arrived.
_GLANCING = np.cos(np.radians(35))
# The share of the turn toward the fascicles that each step makes. The rest is inertia.
_TURN = 0.5
# With less of the surrounding voxels' support, a streamline goes straight on, for so many steps.
_LEAST_SUPPORT, _MOST_COASTED = 0.25, 3
_BATCH = 2000


def track(
    directions: Array,
    weights: Array,
    affine: Array,
    mask: Array,
    count: int = 5000,
    seed: int = 0,
) -> list[Array]:
    """Track streamlines in both directions from random seeds.

    Parameters
    ----------
    directions : ndarray (x, y, z, K, 3)
        Each voxel's fascicles, as unit vectors in scanner coordinates.
    weights : ndarray (x, y, z, K)
        Their weights, in any unit, and 0 where a fascicle is absent.
    affine : ndarray (4, 4)
        From voxel indices to scanner millimetres.
    mask : ndarray of bool (x, y, z)
        Streamlines are seeded in it, and stop at its edge.
    count : int
        The number of seeds. One that cannot take a step gives no streamline.
    seed : int
        The same seed gives the same streamlines.

    Returns
    -------
    list of ndarray (points, 3)
        In scanner millimetres, a millimetre apart.

    References
    ----------
    Mori et al. (1999), on streamline tracking. Girard et al. (2014), on stopping by anatomy.
    """
    tracker, random = Tracker(directions, weights, affine, mask), np.random.default_rng(seed)
    voxels = np.argwhere(tracker.trackable)
    if not len(voxels):
        raise DataError("No voxel of the mask holds a fascicle. Check the mask and the weights.")
    places = voxels[random.integers(len(voxels), size=count)] + random.random((count, 3)) - 0.5
    seeds = transform_points(np.asarray(affine, float), places.T).T
    return tracker.follow(seeds, tracker.drawn_fascicles(seeds, random))


class Tracker:
    """One image's fascicles, with the mask in which they are followed. `track` has the shapes."""

    def __init__(self, directions: Array, weights: Array, affine: Array, mask: Array) -> None:
        shape = np.shape(weights)
        if len(shape) != 4 or np.shape(directions) != (*shape, 3) or np.shape(mask) != shape[:3]:
            raise ValueError(
                "directions must be (x, y, z, K, 3), weights (x, y, z, K) and mask (x, y, z), not "
                f"{np.shape(directions)}, {shape} and {np.shape(mask)}."
            )
        self.grid = Grid(shape[:3], np.asarray(affine, float))
        directions = np.nan_to_num(packed(directions))
        lengths = np.linalg.norm(directions, axis=4)
        self.weights = packed(np.where((weights > 0) & (lengths > 0), weights, 0))
        self.directions = packed(directions / np.maximum(lengths, 1e-30)[..., None])
        self.mask = np.ascontiguousarray(np.asarray(mask) > 0)

    @property
    def trackable(self) -> Array:
        return self.mask & self.weights.any(axis=3)

    def voxels_of(self, points: Array) -> tuple[Array, ...]:
        """The indices of the voxels nearest to points (n, 3)."""
        indices = np.rint(transform_points(np.linalg.inv(self.grid.affine), points.T)).astype(int)
        return tuple(indices.clip(0, np.array(self.grid.shape)[:, None] - 1))

    def drawn_fascicles(self, points: Array, random: np.random.Generator) -> Array:
        """One direction at each point, with a chance in proportion to its weight."""
        totals = self.weights[at := self.voxels_of(points)].cumsum(axis=1)
        drawn = (totals > random.random((len(points), 1)) * totals[:, -1:]).argmax(axis=1)
        return self.directions[(*at, drawn)]

    def follow(self, seeds: Array, headings: Array, bounds: Volume | None = None) -> list[Array]:
        """From seeds (n, 3), both ways. At the edge of `bounds` they end, and never glance off."""
        within = self.mask if bounds is None else np.ascontiguousarray(bounds.data)
        to_voxels, streamlines = np.ascontiguousarray(np.linalg.inv(self.grid.affine)), []
        points = np.empty((_BATCH, 2 * int(_LONGEST_MM / STEP_MM) + 1, 3), np.float32)
        for start in range(0, len(seeds), _BATCH):
            batch = packed(seeds[start : start + _BATCH]), packed(headings[start : start + _BATCH])
            field = self.directions, self.weights, self.mask, within, to_voxels
            spans = _follow_all(*field, *batch, points)
            streamlines += [
                line[first:last].copy()
                for line, (first, last) in zip(points, spans.tolist(), strict=False)
                if last - first > 1
            ]
        return streamlines


@compiled
def _follow_all(
    directions: Array,
    weights: Array,
    mask: Array,
    within: Array,
    to_voxels: Array,
    seeds: Array,
    headings: Array,
    points: Array,
) -> Array:
    """Fills `points` outward from the middle of each row, and returns the span of each."""
    spans, middle = np.zeros((len(seeds), 2), np.int64), points.shape[1] // 2
    for line in range(len(seeds)):
        for side in range(2):
            sign = 2 * side - 1
            here: Vector = (
                np.float64(seeds[line, 0]),
                np.float64(seeds[line, 1]),
                np.float64(seeds[line, 2]),
            )
            start = (
                np.float64(headings[line, 0]),
                np.float64(headings[line, 1]),
                np.float64(headings[line, 2]),
            )
            heading, steps, coasted = _moved((0.0, 0.0, 0.0), start, float(sign)), 0, 0
            while steps <= middle and _holds(within, _in_voxels(to_voxels, here)):
                for axis in range(3):
                    points[line, middle + sign * steps, axis] = here[axis]
                steps += 1
                pull, support = _pull(directions, weights, _in_voxels(to_voxels, here), heading)
                coasted = 0 if support > _LEAST_SUPPORT else coasted + 1
                if coasted > _MOST_COASTED:
                    break
                if not coasted:
                    heading = _unit(_moved(heading, _moved(_unit(pull), heading, -1.0), _TURN))
                ahead = _moved(here, heading, STEP_MM)
                if not _holds(mask, _in_voxels(to_voxels, ahead)):
                    heading, ahead = _glanced(mask, to_voxels, here, heading)
                    if not _holds(mask, _in_voxels(to_voxels, ahead)):
                        break
                here = ahead
            spans[line, side] = middle + sign * (steps - 1) + side
    return spans


Vector = tuple[float, float, float]


@compiled
def _pull(directions: Array, weights: Array, at: Vector, heading: Vector) -> tuple[Vector, float]:
    """The trilinear sum of the nearby voxels' best aligned fascicles, and their share."""
    pull, support = (0.0, 0.0, 0.0), 0.0
    for corner in range(8):
        i, j, k, nearness = _corner(at, corner)
        if not _in_grid(weights, i, j, k):
            continue
        best, weight, along = _ALONG, 0.0, heading
        for fascicle in range(weights.shape[3]):
            if weights[i, j, k, fascicle] > 0:
                x, y, z = directions[i, j, k, fascicle]
                cosine = _dot((np.float64(x), np.float64(y), np.float64(z)), heading)
                if abs(cosine) > best:
                    best, along = abs(cosine), (np.float64(x), np.float64(y), np.float64(z))
                    weight = weights[i, j, k, fascicle] * np.sign(cosine)
        if weight:
            pull, support = _moved(pull, along, nearness * weight * best**4), support + nearness
    return pull, support


@compiled
def _glanced(mask: Array, to_voxels: Array, here: Vector, heading: Vector) -> tuple[Vector, Vector]:
    """The heading turned by as little as keeps the next step in the mask, and that step's end."""
    inward, ahead = (0.0, 0.0, 0.0), _moved(here, heading, STEP_MM)
    at = _in_voxels(to_voxels, ahead)
    for corner in range(8):
        i, j, k, nearness = _corner(at, corner)
        if _in_grid(mask, i, j, k) and mask[i, j, k]:
            for axis in range(3):
                offset = (i, j, k)[axis] - at[axis]
                normal = to_voxels[axis, 0], to_voxels[axis, 1], to_voxels[axis, 2]
                inward = _moved(inward, normal, np.sign(offset) * nearness / (1.001 - abs(offset)))
    sideways = _unit(_moved(inward, heading, -_dot(inward, heading)))
    for tries in range(1, 9):
        turned = _unit(_moved(heading, sideways, 0.1 * tries))
        end = _moved(here, turned, STEP_MM)
        if _dot(turned, heading) > _GLANCING and _holds(mask, _in_voxels(to_voxels, end)):
            return turned, end
    return heading, ahead


@compiled
def _corner(at: Vector, corner: int) -> tuple[int, int, int, float]:
    """One of the eight voxels around a point, with its trilinear weight."""
    i = int(np.floor(at[0])) + (corner & 1)
    j = int(np.floor(at[1])) + (corner >> 1 & 1)
    k = int(np.floor(at[2])) + (corner >> 2)
    return i, j, k, (1 - abs(at[0] - i)) * (1 - abs(at[1] - j)) * (1 - abs(at[2] - k))


@compiled
def _holds(mask: Array, at: Vector) -> bool:
    i, j, k = int(np.floor(at[0] + 0.5)), int(np.floor(at[1] + 0.5)), int(np.floor(at[2] + 0.5))
    return _in_grid(mask, i, j, k) and bool(mask[i, j, k])


@compiled
def _in_grid(image: Array, i: int, j: int, k: int) -> bool:
    return 0 <= i < image.shape[0] and 0 <= j < image.shape[1] and 0 <= k < image.shape[2]


@compiled
def _in_voxels(matrix: Array, point: Vector) -> Vector:
    x, y, z = point
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3],
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3],
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3],
    )


@compiled
def _moved(point: Vector, along: Vector, times: float) -> Vector:
    return point[0] + times * along[0], point[1] + times * along[1], point[2] + times * along[2]


@compiled
def _dot(first: Vector, second: Vector) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@compiled
def _unit(vector: Vector) -> Vector:
    return _moved((0.0, 0.0, 0.0), vector, 1 / max(np.sqrt(_dot(vector, vector)), 1e-30))
