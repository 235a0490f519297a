"""A brain's fascicles as the atlas's streamlines run, so that its tracts can be followed."""

from functools import cache

import numpy as np
from scipy import ndimage

from isobrain.atlases.bundles import bundles
from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.simulation.head import SimulatedHead, head_grid, standard_image
from isobrain.tracts.streamlines import resampled

_CROSSING = np.cos(np.radians(50))
_WHITE = (0, 0, 1, 0, 0, 0)


@cache
def _standard_fascicles() -> tuple[Volume, Volume]:
    """Two directions (x, y, z, 6) in each voxel, and the second one's share of the weight."""
    atlas, grid = bundles(), head_grid(4.0)
    sought = atlas.tract_of >= 0
    lines, tract_of = resampled(list(atlas.streamlines[sought]), 60), atlas.tract_of[sought]
    tangents = np.gradient(lines, axis=1).reshape(-1, 3)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    indices = np.rint(transform_points(np.linalg.inv(grid.affine), lines.reshape(-1, 3).T))
    voxels = np.ravel_multi_index(tuple(indices.astype(int)), grid.shape, "clip")
    votes = np.repeat(1 / np.bincount(tract_of)[tract_of], lines.shape[1])

    def principal(weights: Array) -> tuple[Array, Array]:
        scatter = np.zeros((np.prod(grid.shape), 3, 3))
        np.add.at(scatter, voxels, np.einsum("n,ni,nj->nij", weights, tangents, tangents))
        scatter = ndimage.gaussian_filter(scatter.reshape(*grid.shape, 3, 3), 0.6, axes=(0, 1, 2))
        sizes, axes = np.linalg.eigh(scatter)
        return axes[..., 2], sizes[..., 2]

    first, size = principal(votes)
    crosses = np.abs((first.reshape(-1, 3)[voxels] * tangents).sum(axis=1)) < _CROSSING
    second, lesser = principal(votes * crosses)
    is_apart = (np.abs((first * second).sum(axis=3)) < _CROSSING) & (lesser > 0.15 * size)
    nearest = tuple(ndimage.distance_transform_edt(size < 1e-4, None, False, True))
    both = np.concatenate([first, second], axis=3)[nearest].astype(np.float32)
    return Volume(both, grid.affine), Volume(0.45 * is_apart[nearest], grid.affine)


def atlas_fascicles(head: SimulatedHead, grid: Grid) -> tuple[Array, Array]:
    """Directions (x, y, z, 2, 3), and weights that sum to a voxel's share of white matter."""
    points, (axes, shares) = head.standard_points(grid), _standard_fascicles()
    indices = np.rint(transform_points(np.linalg.inv(axes.affine), points)).astype(int)
    at = tuple(
        along.clip(0, size - 1) for along, size in zip(indices, axes.grid.shape, strict=True)
    )
    directions, second = axes.data[at].reshape(*grid.shape, 2, 3), shares.data[at]
    white = head.scan(standard_image(_WHITE, float(grid.spacing_mm[0])), grid).data
    return head.turned(directions), white[..., None] * np.stack([1 - second, second], axis=-1)
