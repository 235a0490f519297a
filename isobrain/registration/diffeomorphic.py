"""Greedy diffeomorphic registration on local correlation.

The metric and its gradient are those of SyN (Avants et al. 2008), without the symmetric halves.
ANTs' own SyN would take most of a participant's time; benchmarks/normalisation.py compares the two.
Inside this module a field has shape (3, x, y, z), and is in voxels.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from isobrain.images.interpolation import interpolate
from isobrain.images.smoothing import box_mean, gaussian
from isobrain.images.trilinear import linear_at_points
from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.numerics.threads import side_by_side
from isobrain.registration.transforms import jacobian

# Voxels across: about a gyrus at 2 mm.
_WINDOW = 5
# In voxels. Small beside the smoothing, so that a step cannot fold.
_LARGEST_STEP = 1.0
# The first smooths each step, as in a fluid, and the second their sum, as in an elastic.
_STEP_SIGMA = 1.2
_FIELD_SIGMA = 0.45
_INVERTED_WITHIN = 0.02
_LEAST_JACOBIAN = 0.02
# Variance, for images scaled to 1, below which a window holds only noise.
_FLAT = 3e-4


def register_diffeomorphic(
    fixed: Volume, mask: Array, moving: Array, seen: Array, iterations: Mapping[float, int]
) -> tuple[Volume, Volume]:
    """The transform's displacement field and its inverse, each (x, y, z, 3) in millimetres.

    Both images lie on one upright grid and are scaled to about 1. Only the `mask` of `fixed` and
    the `seen` part of `moving` are compared, so a scalp that the template lacks has no effect.
    `iterations` maps voxel sizes in mm, coarse to fine, to numbers of steps.
    """
    field = np.zeros((3, *fixed.grid.shape), np.float32)
    grid = fixed.grid
    for spacing_mm, steps in iterations.items():
        level = [fixed.with_data(a).upright(spacing_mm) for a in (fixed.data, mask, moving, seen)]
        on_old_grid = transform_points(np.linalg.inv(grid.affine), level[0].grid.points())
        field = _read(field, on_old_grid) * np.float32(grid.spacing_mm[0] / spacing_mm)
        grid = level[0].grid
        field = _descend([volume.data for volume in level], field, steps)
    field = _unfolded(field)
    forward, backward = (
        Volume(np.stack(list(voxels * spacing_mm), axis=-1), grid.affine)
        for voxels in (field, _inverse(field))
    )
    return forward, backward


def _descend(images: list[Array], field: Array, steps: int) -> Array:
    """Compose small, smooth steps: each is invertible, so their product is too."""
    fixed, mask, moving, seen = images
    identity = np.indices(fixed.shape, dtype=np.float32)
    for done in range(steps):
        position = identity + field
        warped = interpolate(moving, position)
        weight = ((mask > 0.5) & (interpolate(seen, position) > 0.9)).astype(np.float32)
        force = _correlation_gradient(fixed, warped, weight)
        step = _smooth(force * np.stack(np.gradient(warped)), _STEP_SIGMA)
        length = np.sqrt((step**2).sum(axis=0).max())
        step *= _LARGEST_STEP * (1 - 0.5 * done / steps) / max(length, 1e-12)
        field = _smooth(step + _read(field, identity + step), _FIELD_SIGMA)
    return field


def _unfolded(field: Array) -> Array:
    """Each step is invertible, but their product on a grid need not be. Smoothing mends that."""
    identity, voxels = (
        np.indices(field.shape[1:], dtype=np.float32),
        Grid(field.shape[1:], np.eye(4)),
    )
    while jacobian(identity + field, voxels).min() < _LEAST_JACOBIAN:
        field = _smooth(field, _FIELD_SIGMA)
    return field


def _correlation_gradient(fixed: Array, warped: Array, weight: Array) -> Array:
    """How the squared correlation in each voxel's window changes with its warped intensity."""
    count = box_mean(weight, _WINDOW) + 1e-6

    def mean(image: Array) -> Array:
        return box_mean(image * weight, _WINDOW) / count

    products = fixed, warped, fixed * warped, fixed**2, warped**2
    fixed_mean, warped_mean, product, fixed_square, warped_square = side_by_side(
        *(partial(mean, product) for product in products)
    )
    # Both images have one contrast, so a negative correlation is no match to improve upon.
    covariance = np.maximum(product - fixed_mean * warped_mean, 0)
    slope = covariance / (warped_square - warped_mean**2 + _FLAT)
    misfit = fixed - fixed_mean - slope * (warped - warped_mean)
    return weight * slope * misfit / (fixed_square - fixed_mean**2 + _FLAT)


def _inverse(field: Array, steps: int = 60) -> Array:
    """The fixed point of v = -u(x + v), damped so that it converges under strong expansion."""
    packed = np.ascontiguousarray(np.moveaxis(field, 0, -1))
    targets = np.indices(field.shape[1:], dtype=np.float32).reshape(3, -1)
    inverse = -field.reshape(3, -1)
    unsettled, guesses = np.arange(targets.shape[1]), inverse
    for done in range(steps):
        misses = guesses + linear_at_points(packed, np.eye(4), targets + guesses, None)
        guesses = guesses - np.float32(0.7 if done < 10 else 0.4) * misses
        if done % 4 == 3:
            inverse[:, unsettled] = guesses
            astray = np.abs(misses).max(axis=0) > _INVERTED_WITHIN
            unsettled, targets, guesses = unsettled[astray], targets[:, astray], guesses[:, astray]
            if not unsettled.size:
                break
    return inverse.reshape(field.shape)


def _smooth(field: Array, sigma: float) -> Array:
    return gaussian(field, (0, sigma, sigma, sigma), truncate=2.5)


def _read(field: Array, indices: Array) -> Array:
    return linear_at_points(np.moveaxis(field, 0, -1), np.eye(4), indices, None)
