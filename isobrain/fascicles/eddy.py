"""Telling eddy currents from head motion, in the affine transforms of a series' volumes.

The head moves rigidly. Eddy currents move signal only along the phase-encoding axis, by an amount
that is linear in position and, to first order, in the diffusion gradient (Jezzard et al. 1998).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from isobrain.fascicles.gradients import Gradients
from isobrain.images.volumes import Grid
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import HEAD_RADIUS_MM

# Twice the terms of the model. With fewer, it would take any movement for eddy currents.
_FEWEST_VOLUMES = 10
# A volume that strays farther from the model has moved, and weighs less in it.
_STILL_MM = 0.3
# How large each usually is. A spiral of directions rises steadily with time, just as a drift does,
# and only these can then tell the two apart.
_EDDY_MM, _DRIFT_MM = 5.0, 1.0


class Displacements(NamedTuple):
    """Two transforms (volumes, 4, 4). A point is moved with the head, and then by eddy currents."""

    motion: Array
    eddy: Array

    @property
    def total(self) -> Array:
        return self.eddy @ self.motion


def separate(
    transforms: Array, gradients: Gradients, grid: Grid, part_of: Array, phase_axes: Array | None
) -> Displacements:
    """Split each transform. `phase_axes` (parts, 3) are in scanner coordinates, if they are known.

    A distortion that all of a shell's volumes share is then that of its mean gradient, so that
    transforms which only align a shell with itself come to undo its eddy currents wholly.
    """
    centring = np.eye(4)
    centring[:3, 3] = grid.centre_mm
    centred = np.linalg.inv(centring) @ transforms @ centring
    motion, eddy = np.empty((2, *transforms.shape))
    for part, shell in set(zip(part_of, gradients.shell_of, strict=True)):
        alike = (part_of == part) & (gradients.shell_of == shell)
        if phase_axes is None:
            axis = _likeliest_axis(centred[alike], gradients[alike], grid)
        else:
            axis = phase_axes[part]
        motion[alike], eddy[alike], leftover = _split(centred[alike], gradients[alike], axis)
        if phase_axes is None:  # The guess may be wrong, and then this is no mere error.
            eddy[alike] = leftover @ eddy[alike]
    return Displacements(*(centring @ half @ np.linalg.inv(centring) for half in (motion, eddy)))


def _split(transforms: Array, gradients: Gradients, axis: Array) -> tuple[Array, Array, Array]:
    """Motion, eddy currents, and the strain that neither can cause."""
    across = linalg.null_space(axis[None])
    across *= [1, np.linalg.det(np.column_stack([across, axis]))]
    motion = transforms.copy()
    for moved in motion:
        first, second = linalg.polar(across.T @ moved[:3, :3])[0]
        moved[:3, :3] = np.column_stack([across, axis]) @ [first, second, np.cross(first, second)]
    strains = transforms @ np.linalg.inv(motion)
    slopes, shifts = axis @ strains[:, :3, :3] - axis, transforms[:, :3, 3] @ axis
    eddy, measured = np.tile(np.eye(4), (2, len(transforms), 1, 1))
    measured[:, :3, :3] += axis[:, None] * slopes[:, None]
    by_gradient = _follows_gradient(np.column_stack([HEAD_RADIUS_MM * slopes, shifts]), gradients)
    if by_gradient.any():
        slopes = slopes + (by_gradient[:, :3] / HEAD_RADIUS_MM - slopes).mean(axis=0)
    eddy[:, :3] += axis[:, None] * np.column_stack([slopes, by_gradient[:, 3]])[:, None]
    # A shift along the axis could be either, so only what follows the gradient is the currents'.
    motion[:, :3, 3] -= by_gradient[:, 3:] * axis
    leftover = np.tile(np.eye(4), (len(transforms), 1, 1))
    leftover[:, :3, :3] = (strains @ np.linalg.inv(measured))[:, :3, :3]
    return motion, eddy, leftover


def _follows_gradient(values_mm: Array, gradients: Gradients) -> Array:
    """What in each column is proportional to the gradient, beside an offset and a drift."""
    if len(values_mm) < _FEWEST_VOLUMES or not gradients.weighted.any():
        return np.zeros_like(values_mm)
    drift = np.vander(np.linspace(-1, 1, len(values_mm)), 2)
    strengths = np.sqrt(gradients.b / gradients.b.max())
    design = np.column_stack([gradients.bvecs * strengths[:, None], drift])
    ridge = np.diag(_STILL_MM / np.array([*[_EDDY_MM] * 3, _DRIFT_MM, np.inf])) ** 2
    fitted = []
    for values in values_mm.T:
        weights = np.ones(len(values))
        for _ in range(8):
            weighted = design.T * weights**2
            terms = np.linalg.solve(weighted @ design + ridge, weighted @ values)
            weights = 1 / np.hypot(1, (values - design @ terms) / _STILL_MM)
        fitted.append(design[:, :3] @ terms[:3])
    return np.transpose(fitted)


def _likeliest_axis(transforms: Array, gradients: Gradients, grid: Grid) -> Array:
    """That of the image's axes along which the volumes follow the gradient most."""
    axes = linalg.polar(grid.affine[:3, :3])[0].T
    scale = [HEAD_RADIUS_MM] * 3 + [1]
    return max(
        axes, key=lambda axis: _follows_gradient(axis @ transforms[:, :3] * scale, gradients).var()
    )
