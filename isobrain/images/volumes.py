"""Voxel arrays that know where they lie. World coordinates are RAS+ millimetres throughout."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from nibabel import orientations

from isobrain.images.interpolation import interpolate
from isobrain.images.smoothing import gaussian
from isobrain.images.trilinear import linear_at_points, linear_on_grid
from isobrain.numerics.arrays import Array, bounding_box
from isobrain.renamed import formerly

FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))
# A larger grid is resampled a plane at a time, since its points take ten times its own memory.
_MOST_POINTS = 4_000_000


def transform_points(affine: Array, points: Array) -> Array:
    """Apply a 4x4 matrix to points of shape (3, ...)."""
    moved = affine[:3, :3].astype(points.dtype) @ points.reshape(3, -1)
    moved += affine[:3, 3:].astype(points.dtype)
    return moved.reshape(points.shape)


@dataclass(frozen=True, eq=False)
class Grid:
    """A 3-D lattice, with the matrix that takes voxel indices to the world."""

    shape: tuple[int, ...]
    affine: Array

    @classmethod
    def spanning(cls, low_mm: Array, high_mm: Array, spacing_mm: float) -> Grid:
        """Cubic voxels along the world's axes, from one corner to at least the other."""
        affine = np.diag([spacing_mm, spacing_mm, spacing_mm, 1.0])
        affine[:3, 3] = low_mm
        steps = np.ceil((np.asarray(high_mm) - low_mm) / spacing_mm - 1e-6)
        return cls(tuple(int(step) + 1 for step in steps), affine)

    @property
    def spacing_mm(self) -> Array:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def extent_mm(self) -> Array:
        return self.spacing_mm * self.shape

    @property
    def voxel_ml(self) -> float:
        return float(abs(np.linalg.det(self.affine[:3, :3]))) / 1000

    @property
    def centre_mm(self) -> Array:
        return transform_points(self.affine, (np.array(self.shape) - 1) / 2)

    def points(self) -> Array:
        """World coordinates of every voxel, shape (3, *shape)."""
        x, y, z = np.indices(self.shape, sparse=True)
        points = np.empty((3, *self.shape), np.float32)
        for along, (dx, dy, dz, origin) in zip(points, self.affine, strict=False):
            np.add(np.float32(dx * x + dy * y + origin), np.float32(dz * z), out=along)
        return points

    def points_in(self, mask: Array) -> Array:
        """World coordinates of a mask's voxels, shape (3, n)."""
        return transform_points(self.affine, np.array(np.nonzero(mask), dtype=np.float32))

    def points_at(self, flat_indices: Array) -> Array:
        return transform_points(
            self.affine, np.array(np.unravel_index(flat_indices, self.shape), float)
        )

    def upright(self, spacing_mm: float) -> Grid:
        """The grid of cubic, world-aligned voxels that covers this one."""
        corners = np.array(list(product(*[(0.0, size - 1.0) for size in self.shape]))).T
        corners = transform_points(self.affine, corners)
        return Grid.spanning(corners.min(axis=1), corners.max(axis=1), spacing_mm)

    def matches(self, other: Grid) -> bool:
        return self.shape == other.shape and np.allclose(self.affine, other.affine, atol=1e-3)

    def has_voxels_of(self, other: Grid) -> bool:
        """Whether the two match, in whatever order their axes are stored."""
        blank = Volume(np.broadcast_to(False, self.shape), self.affine)
        return blank.reoriented_like(other.affine).grid.matches(other)


@dataclass(frozen=True, eq=False)
class Volume:
    """An image, or a series of images along a fourth axis."""

    data: Array
    affine: Array

    @property
    def grid(self) -> Grid:
        return Grid(self.data.shape[:3], self.affine)

    def with_data(self, data: Array) -> Volume:
        return Volume(data, self.affine)

    def reoriented_like(self, affine: Array) -> Volume:
        """The same voxels, with axes swapped and flipped to run as those of `affine` do."""
        change = orientations.ornt_transform(
            orientations.io_orientation(self.affine), orientations.io_orientation(affine)
        )
        return Volume(
            orientations.apply_orientation(self.data, change),
            self.affine @ orientations.inv_ornt_aff(change, self.data.shape[:3]),
        )

    def canonical(self) -> Volume:
        """In RAS axis order, so that no result depends on how the file was stored."""
        return self.reoriented_like(np.eye(4))

    def cropped_to(self, mask: Array, margin_mm: float = 0.0) -> Volume:
        box = bounding_box(mask, np.ceil(margin_mm / self.grid.spacing_mm).astype(int))
        affine = self.affine.copy()
        affine[:3, 3] = transform_points(self.affine, np.array([s.start for s in box], float))
        return Volume(self.data[box], affine)

    def smoothed(self, fwhm_mm: float | Array) -> Volume:
        return self.with_data(gaussian(self.data, fwhm_mm / FWHM_PER_SIGMA / self.grid.spacing_mm))

    def sample(self, points: Array, order: int = 1, outside: float | None = 0.0) -> Array:
        """Values at world points (3, ...), by a spline of the given order.

        A voxel reaches half a step beyond its centre, so the outermost slices are kept whole.
        Points farther out get `outside`, or with None the nearest voxel's value.
        """
        to_indices = np.linalg.inv(self.affine)
        if order == 1:
            return linear_at_points(self.data, to_indices, points, outside)
        return self._at(transform_points(to_indices, points), order, outside)

    def _at(self, indices: Array, order: int, outside: float | None) -> Array:
        values = interpolate(self.data, indices, order)
        if outside is not None:
            for along, size in zip(indices, self.grid.shape, strict=True):
                values[(along < -0.5) | (along > size - 0.5)] = outside
        return values

    @formerly(pull="transform")
    def resampled(
        self,
        grid: Grid,
        transform: Array | None = None,
        order: int = 1,
        outside: float | None = 0.0,
    ) -> Volume:
        """This image on `grid`; `transform` takes the grid's world coordinates to this image's."""
        to_indices = np.linalg.inv(self.affine) @ (np.eye(4) if transform is None else transform)
        if order == 1:
            values = linear_on_grid(self.data, to_indices @ grid.affine, grid.shape, outside)
            return Volume(values, grid.affine)
        if order == 0 and np.prod(grid.shape) > _MOST_POINTS and grid.shape[0] > 1:
            whole = np.empty((*grid.shape, *self.data.shape[3:]), self.data.dtype)
            for x, plane in enumerate(whole):
                affine = grid.affine.copy()
                affine[:, 3] += x * affine[:, 0]
                one = Grid((1, *grid.shape[1:]), affine)
                plane[:] = self.resampled(one, transform, 0, outside).data[0]
            return Volume(whole, grid.affine)
        indices = Grid(grid.shape, to_indices @ grid.affine).points()
        return Volume(self._at(indices, order, outside), grid.affine)

    def antialiased(self, spacing_mm: float) -> Volume:
        """Smoothed just enough to be sampled every `spacing_mm`."""
        return self.smoothed(np.sqrt(np.maximum(spacing_mm**2 - self.grid.spacing_mm**2, 0)))

    def upright(self, spacing_mm: float) -> Volume:
        """On cubic, world-aligned voxels of the given size."""
        return self.antialiased(spacing_mm).resampled(self.grid.upright(spacing_mm))
