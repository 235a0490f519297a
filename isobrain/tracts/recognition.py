"""Finding the atlas's tracts in one person.

The atlas says where to seed and which streamlines to keep. It never steers one, so a tract that
the fascicles do not carry from end to end is not found.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from isobrain.atlases.bundles import POINTS, Bundles, bundles
from isobrain.images.morphology import dilate
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.numerics.threads import side_by_side
from isobrain.registration.transforms import Warp, linear_scale
from isobrain.tracts.profiles import weight_along
from isobrain.tracts.streamlines import density, distances_mm, lengths_mm, resampled
from isobrain.tracts.tracking import Tracker

NODES = 100
OUT_OF_VIEW, NOT_FOUND = "leaves the field of view", "not found"
FEWEST_STREAMLINES, MOST_STREAMLINES = 20, 600
_SEEDS, _MOST_ROUNDS = 1500, 6
# In the template's millimetres: how far from the atlas's streamlines one is seeded, may go, and
# may lie on the whole, and by how much another tract's may lie nearer.
_SCATTER_MM, _REACH_MM, _TOLERANCE_MM, _MARGIN_MM = 3.0, 9.0, 11.0, 1.5
_ALONG = np.cos(np.radians(40))
# The share of its length along which a fascicle of the voxel runs its way.
_LEAST_SUPPORT = 0.7
# Of the length of its nearest in the atlas.
_LEAST_LENGTH = 0.7
# A stray's neighbours lie so many times farther off than is usual in its tract.
_NEIGHBOURS, _LONELY = 5, 3.0
# Of the atlas's points at each end. There a tract fans into grey matter, and has no profile.
FRINGE = 1


@dataclass(frozen=True, eq=False)
class Tract:
    """One named tract of one person, in scanner millimetres.

    Attributes
    ----------
    name : str
        As in the HCP1065 atlas.
    streamlines : list of ndarray (points, 3)
        They all run one way. None are left if the tract is missing.
    nodes : ndarray (streamlines, 100, 3)
        On each, the points that correspond between people.
    missing : str
        Why the tract is missing, or else empty.
    """

    name: str
    streamlines: list[Array]
    nodes: Array
    missing: str = ""


def find_tracts(
    directions: Array, weights: Array, mask: Volume, warp: Warp, seed: int = 0
) -> list[Tract]:
    """Track and recognise the major tracts, and clean each of strays.

    Parameters
    ----------
    directions : ndarray (x, y, z, K, 3)
        The fascicles, in scanner coordinates.
    weights : ndarray (x, y, z, K)
        0 where a fascicle is absent.
    mask : Volume (x, y, z)
        Where streamlines may run.
    warp : Warp
        From the template to this scan.
    seed : int
        The same seed gives the same tracts.

    Returns
    -------
    list of Tract
        Every tract that is sought, the missing ones too.

    References
    ----------
    Yeh (2020), on recognising tracts by an atlas of streamlines. Yeh (2022), for the atlas.
    """
    tracker, atlas = Tracker(directions, weights, mask.affine, mask.data), bundles()
    placed = replace(atlas, streamlines=warp.native_points(atlas.streamlines.T).T.copy())
    find = partial(_find, tracker, placed, linear_scale(warp.affine), seed)
    return side_by_side(*(partial(find, name) for name in atlas.names))


def _find(tracker: Tracker, atlas: Bundles, scale: float, seed: int, name: str) -> Tract:
    model, grid = atlas.of(name), tracker.grid
    nothing = Tract(name, [], np.zeros((0, NODES, 3), np.float32))
    indices = transform_points(np.linalg.inv(grid.affine), model[:, FRINGE:-FRINGE].T).T
    if ((indices > -0.5) & (indices < np.array(grid.shape) - 0.5)).all(axis=(1, 2)).mean() < 0.5:
        return replace(nothing, missing=OUT_OF_VIEW)
    dense = resampled(list(model), NODES)
    near = dilate(density(dense, grid).data > 0, scale * _REACH_MM, grid.spacing_mm)
    bounds = Volume(near & tracker.mask, grid.affine)
    rivals = _rivals(atlas, name, scale)
    random = np.random.default_rng([seed % 2**32, atlas.names.index(name)])
    kept: list[Array] = []
    for _ in range(_MOST_ROUNDS):
        streamlines = tracker.follow(*_seeds(tracker, dense, scale, random), bounds)
        kept += _supported(_recognised(streamlines, model, rivals, scale), tracker)
        if len(kept) >= MOST_STREAMLINES:
            break
    if len(kept := _without_strays(kept[:MOST_STREAMLINES])) < FEWEST_STREAMLINES:
        return replace(nothing, missing=NOT_FOUND)
    return Tract(name, kept, _nodes(kept, model))


def _rivals(atlas: Bundles, name: str, scale: float) -> Array:
    """The other tracts' streamlines that might claim one of this tract's, running its way."""
    others, model = atlas.streamlines[atlas.tract_of != atlas.names.index(name)], atlas.of(name)
    both = np.concatenate([others, others[:, ::-1]])
    some = model[:: 1 + len(model) // 40]
    return both[distances_mm(both, some).min(axis=1) < 2 * scale * _TOLERANCE_MM]


def _seeds(
    tracker: Tracker, model: Array, scale: float, random: np.random.Generator
) -> tuple[Array, Array]:
    """Points about the atlas's streamlines, each with its fascicle that runs their way."""
    lines, nodes = random.integers([[0], [10]], [[len(model)], [NODES - 10]], (2, _SEEDS))
    points = model[lines, nodes] + random.normal(0, scale * _SCATTER_MM, (_SEEDS, 3))
    tangents = model[lines, nodes + 1] - model[lines, nodes - 1]
    at = tracker.voxels_of(points)
    cosines = np.einsum("nki,ni->nk", tracker.directions[at], tangents) * (tracker.weights[at] > 0)
    best = np.abs(cosines).argmax(axis=1)
    cosine = cosines[np.arange(_SEEDS), best] / np.linalg.norm(tangents, axis=1)
    used = np.abs(cosine) > _ALONG
    return points[used], (tracker.directions[(*at, best)] * np.sign(cosine)[:, None])[used]


def _recognised(streamlines: list[Array], model: Array, rivals: Array, scale: float) -> list[Array]:
    """Each set out the atlas's way from its seed, so none has to be turned round."""
    shortest_mm = _LEAST_LENGTH * lengths_mm(model).min()
    if not (streamlines := [line for line in streamlines if len(line) > shortest_mm]):
        return []
    lines = resampled(streamlines, POINTS)
    to_model = distances_mm(lines, model)
    is_whole = lengths_mm(lines) > _LEAST_LENGTH * lengths_mm(model)[to_model.argmin(axis=1)]
    distances = to_model.min(axis=1)
    close = np.flatnonzero(is_whole & (distances < scale * _TOLERANCE_MM))
    to_rival = distances_mm(lines[close], rivals).min(axis=1, initial=np.inf)
    return [streamlines[at] for at in close[distances[close] < to_rival + scale * _MARGIN_MM]]


def _supported(streamlines: list[Array], tracker: Tracker) -> list[Array]:
    """Inertia carries a streamline through any jumble, so its own voxels must bear it out."""
    present = Volume(tracker.weights, tracker.grid.affine)
    along = weight_along(resampled(streamlines, 2 * POINTS), tracker.directions, present) > 0
    return list(compress(streamlines, along.mean(axis=1) >= _LEAST_SUPPORT))


def _without_strays(streamlines: list[Array]) -> list[Array]:
    """By their neighbours, since distance from the core would also cut the fan of a broad tract."""
    if len(streamlines) < FEWEST_STREAMLINES:
        return streamlines
    lines = resampled(streamlines, POINTS)
    apart_mm = np.partition(distances_mm(lines, lines), _NEIGHBOURS)[:, _NEIGHBOURS]
    return [streamlines[at] for at in np.flatnonzero(apart_mm <= _LONELY * np.median(apart_mm))]


def _nodes(streamlines: list[Array], model: Array) -> Array:
    """Between the places where each passes the ends of its nearest streamline in the atlas.

    So a node's place does not depend on how far into the cortex a person's streamlines reach.
    """
    nearest = distances_mm(resampled(streamlines, POINTS), model).argmin(axis=1)
    lines, third = resampled(streamlines, NODES), NODES // 3
    to_start = np.linalg.norm(lines[:, :third] - model[nearest, FRINGE, None], axis=2)
    to_end = np.linalg.norm(lines[:, -third:] - model[nearest, -1 - FRINGE, None], axis=2)
    places = np.linspace(to_start.argmin(1), NODES - third + to_end.argmin(1), NODES, axis=1)
    rows, before = np.arange(len(lines))[:, None], np.minimum(places.astype(int), NODES - 2)
    onward = (places - before).astype(np.float32)[..., None]
    return (1 - onward) * lines[rows, before] + onward * lines[rows, before + 1]
