"""Linear and nonlinear transforms.

Every transform is in the direction that resampling needs, as in ITK.
It takes a world point of the image being made to the world point
at which the source is read. ITK's files follow the same rule, in LPS instead of RAS coordinates.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly


def rigid_matrix(translation_mm: Array, rotation_rad: Array, centre_mm: Array) -> Array:
    """Rotation by a rotation vector about a centre, then translation."""
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(rotation_rad).as_matrix()
    matrix[:3, 3] = centre_mm + translation_mm - matrix[:3, :3] @ centre_mm
    return matrix


def rigid_parameters(matrix: Array, centre_mm: Array) -> Array:
    """The three translations and three rotations from which `rigid_matrix` makes this matrix."""
    translation = transform_points(matrix, centre_mm) - centre_mm
    return np.concatenate([translation, Rotation.from_matrix(matrix[:3, :3]).as_rotvec()])


def linear_scale(affine: Array) -> float:
    """How many times longer the transform makes things, as a geometric mean over the axes."""
    return float(np.cbrt(abs(np.linalg.det(affine[:3, :3]))))


def mean_distance_mm(first: Array, second: Array, points: Array) -> float:
    """Between the places to which two affine transforms take the points (3, n)."""
    return float(np.linalg.norm(transform_points(first - second, points), axis=0).mean())


def displace(field: Volume, points: Array) -> Array:
    """Points (3, ...) moved by a field (x, y, z, 3) of millimetres, which is zero off its grid."""
    return points + field.sample(points)


def jacobian(points: Array, grid: Grid) -> Array:
    """How many times larger each voxel of a grid is where these points (3, *shape) put it."""
    (a, b, c), (d, e, f), (g, h, i) = (np.gradient(along) for along in points)
    volumes = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
    return volumes / np.float32(np.linalg.det(grid.affine[:3, :3]))


@dataclass(frozen=True, eq=False)
class Warp:
    """A diffeomorphism between standard space and a person's own.

    A standard point is displaced by `forward`, then taken to the person by `affine`.
    `backward` undoes `forward`. Both fields lie in standard space.
    """

    affine: Array
    forward: Volume
    backward: Volume

    @classmethod
    @formerly(pull="transform")
    def linear(cls, transform: Array) -> Warp:
        still = Volume(np.zeros((2, 2, 2, 3), np.float32), np.eye(4))
        return cls(transform, still, still)

    def native_points(self, standard_points: Array) -> Array:
        return transform_points(self.affine, displace(self.forward, standard_points))

    def standard_points(self, native_points: Array) -> Array:
        return displace(self.backward, transform_points(np.linalg.inv(self.affine), native_points))

    def to_standard(self, native: Volume, grid: Grid, order: int = 1) -> Volume:
        return Volume(native.sample(self.native_points(grid.points()), order), grid.affine)

    def to_native(self, standard: Volume, grid: Grid, order: int = 1) -> Volume:
        return Volume(standard.sample(self.standard_points(grid.points()), order), grid.affine)

    @formerly(pull="transform")
    def followed_by(self, transform: Array) -> Warp:
        """The warp to another image of the same head; `transform` takes native points to it."""
        return Warp(transform @ self.affine, self.forward, self.backward)
