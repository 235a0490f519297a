"""Rays that cross the skull at right angles, and what an image shows along them.

All lengths are the template's millimetres, so a head's size changes nothing.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from isobrain.images.morphology import signed_distance_mm
from isobrain.images.template import template_distance, template_mask
from isobrain.images.volumes import FWHM_PER_SIGMA, Grid, Volume, transform_points
from isobrain.numerics.arrays import Array

FEATURES = ("ray", "near_mean", "near_spread", "wide_mean", "head_mean", "place", "blur", "fluid")

_GRID = Grid.spanning(np.array([-95, -130, -90]), np.array([95, 95, 105]), 2.5)
_APART_MM = 5.0
# From the cortex out to the air.
_ALONG_MM = np.concatenate([np.arange(-14, -6, 2), np.arange(-6, 10), np.arange(10, 25, 2)])
_NEAR_MM, _WIDE_MM = 5.0, 12.0
_SURFACE_SIGMA_MM = 2.5


@dataclass(frozen=True, eq=False)
class Rays:
    """They start on a smooth hull of the template's brain. Both arrays have shape (3, rays)."""

    origins: Array
    normals: Array
    hull_distance: Volume
    near: sparse.csr_array
    wide: sparse.csr_array
    """With `near`, the weights of means over neighbouring rays."""

    def points(self, offsets_mm: Array, along_mm: Array) -> Array:
        """In standard space, shape (3, rays, steps)."""
        reach_mm = (offsets_mm[:, None] + along_mm).astype(np.float32)
        return self.origins[..., None] + self.normals[..., None] * reach_mm

    def filled(self, offsets_mm: Array, seen: Array) -> Array:
        """A ray that is out of view follows its neighbours, and far from them the template."""
        around = self.wide @ (offsets_mm * seen) / (self.wide @ seen + 0.02)
        total = 0.7 * offsets_mm * seen + self.near @ (offsets_mm * seen) + 0.02 * around
        return total / (0.7 * seen + self.near @ seen + 0.02)

    def enclosed(self, offsets_mm: Array) -> Volume:
        """Each voxel's share inside the surface that lies at these offsets, in standard space.

        The distance to that surface is a local mean of the distances to its tangent planes.
        """
        wall = self.origins + self.normals * offsets_mm
        weight, height, *normal = (
            _spread(wall, part, _SURFACE_SIGMA_MM)
            for part in (None, (wall * self.normals).sum(axis=0), *self.normals)
        )
        distance = ((_GRID.points() * normal).sum(axis=0) - height) / np.maximum(weight, 1e-12)
        share = np.clip(0.5 - distance / _GRID.spacing_mm[0], 0, 1)
        # Farther from the surface, it is enough to know the side.
        total, count = (_spread(self.origins, part, 8.0) for part in (offsets_mm, None))
        inside = self.hull_distance.data < total / (count + 1e-7)
        return Volume(np.where(weight > 1e-3, share, inside).astype(np.float32), _GRID.affine)


def _spread(points: Array, values: Array | None, sigma_mm: float) -> Array:
    voxels = np.rint(transform_points(np.linalg.inv(_GRID.affine), points)).astype(int)
    flat = np.ravel_multi_index(tuple(voxels), _GRID.shape, mode="clip")
    sums = np.bincount(flat, values, np.prod(_GRID.shape)).reshape(_GRID.shape)
    return Volume(sums, _GRID.affine).smoothed(sigma_mm * FWHM_PER_SIGMA).data


@cache
def rays() -> Rays:
    brain = template_mask(2.0).resampled(_GRID).smoothed(8).data > 0.35
    distance = Volume(signed_distance_mm(brain, _GRID.spacing_mm), _GRID.affine).smoothed(8)
    lattice = distance.resampled(_GRID.upright(_APART_MM))
    inside = lattice.data < _APART_MM / 2
    starts = lattice.grid.points_in(inside & ~ndimage.binary_erosion(inside))
    slopes = distance.with_data(np.stack(np.gradient(distance.smoothed(14).data), axis=-1))
    normals = slopes.sample(starts)
    normals /= np.linalg.norm(normals, axis=0)
    origins = starts - distance.sample(starts) * normals
    return Rays(origins, normals, distance, _means(origins, _NEAR_MM), _means(origins, _WIDE_MM))


def _means(points: Array, sigma_mm: float) -> sparse.csr_array:
    tree = KDTree(points.T)
    pairs = tree.sparse_distance_matrix(tree, 2 * sigma_mm, output_type="ndarray")
    weights = np.exp(-0.5 * (pairs["v"] / sigma_mm) ** 2)
    weights /= np.bincount(pairs["i"], weights)[pairs["i"]]
    return sparse.csr_array((weights.astype(np.float32), (pairs["i"], pairs["j"])))


class RayReader:
    """Reads a bias-corrected T1w along the rays, which `affine` takes from standard space to it."""

    def __init__(self, head: Volume, affine: Array) -> None:
        self._head = Volume(np.ascontiguousarray(head.data), np.linalg.inv(affine) @ head.affine)
        # Deep in the brain, so that neither atrophy nor a loose fit changes them.
        depth = template_distance()
        values = self._head.sample(depth.grid.points_in(depth.data < -12)[:, ::3])
        self._white = np.percentile(values[values > 0], 80)
        self._levels = np.percentile(values[values > 0], [0.7, 25]) / self._white
        self._blur_mm = np.linalg.norm(self._head.affine[:3, :3].T @ rays().normals, axis=0)

    def describe(self, offsets_mm: Array) -> tuple[Array, Array]:
        """A row of features for each ray, centred on its offset, and 1 where that is in view."""
        cast = rays()
        cortex, bone = self._head.sample(cast.points(offsets_mm, np.array([-5, 2])), 0, np.nan).T
        seen = ((cortex > 0) & np.isfinite(bone)).astype(np.float32)
        relative = self._head.sample(cast.points(offsets_mm, _ALONG_MM), outside=None) / self._white
        # Fat may be three times as bright as white matter, and what matters is in the dark.
        profiles = 2 * relative / (0.6 + relative) - 0.8

        def mean(weights: sparse.csr_array, values: Array) -> Array:
            return weights @ (values * seen[:, None]) / (weights @ seen + 1e-3)[:, None]

        near = mean(cast.near, profiles)
        spread = np.sqrt(np.maximum(mean(cast.near, profiles**2) - near**2, 0))
        whole = seen @ profiles[:, ::2] / (seen.sum() + 1e-3)
        x, y, z = cast.origins / 70
        columns = [profiles, near, 3 * spread, mean(cast.wide, profiles)]
        columns += [np.tile(whole, (len(x), 1)), np.column_stack([np.abs(x), y, z])]
        columns += [np.log(self._blur_mm[:, None] / 2), np.tile(2 * self._levels - 1, (len(x), 1))]
        return np.hstack(columns, dtype=np.float32), seen
