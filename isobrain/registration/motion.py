"""Alignment of images of one contrast, by inverse compositional Gauss-Newton steps.

The gradients belong to the reference, so they are computed once for a whole series
(Baker and Matthews 2004).
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import ndimage

from isobrain.errors import DataError
from isobrain.images.interpolation import cubic_coefficients, evaluate_cubic
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import rigid_matrix

# Turns radians into millimetres at the cortex, as Power et al. (2012) do.
HEAD_RADIUS_MM = 50.0
# Hides noise and interpolation, and widens the reach of a step.
_FWHM_MM = 5.0
# Far more than twelve parameters need, and the time goes with it.
_MOST_POINTS = 20_000
_MOST_STEPS = 40
_CONVERGED_MM = 0.005
_FEWEST_SLICES = 5
_STRAINS = np.array(
    [np.outer(a, b) + np.outer(b, a) for a, b in combinations_with_replacement(np.eye(3), 2)]
)


class Aligner:
    """Finds where a reference's voxels lie in other volumes.

    A slab of a few slices cannot show movement across them, so it is aligned within its plane.
    The fit is rigid, or with `affine` may also stretch and shear. A `mask` names the reference's
    voxels that count.
    """

    def __init__(self, reference: Volume, affine: bool = False, mask: Array | None = None) -> None:
        grid = reference.grid
        self.centre_mm = grid.centre_mm
        self._deep = np.array(grid.shape) >= _FEWEST_SLICES
        smooth = reference.smoothed(_FWHM_MM).data
        per_voxel = np.stack(
            [
                np.gradient(smooth, axis=axis) if deep else np.zeros_like(smooth)
                for axis, deep in enumerate(self._deep)
            ]
        ).reshape(3, -1)
        gradient = np.linalg.inv(grid.affine[:3, :3]).T @ per_voxel
        strength = np.linalg.norm(gradient, axis=0) * (1 if mask is None else mask.ravel())
        if not strength.any():
            raise DataError("The series is blank. Convert the scan again.")
        chosen = np.flatnonzero(strength >= strength.mean())
        chosen = chosen[:: 1 + len(chosen) // _MOST_POINTS]
        indices = np.array(np.unravel_index(chosen, grid.shape), dtype=np.float32)
        self._points = transform_points(grid.affine, indices)
        self._values = smooth.ravel()[chosen]
        self._own_weight = self._edge_weight(indices, grid.shape)

        axes = grid.affine[:3, :3] / grid.spacing_mm
        shifts, turns = axes[:, self._deep], axes if self._deep.all() else axes[:, ~self._deep]
        self._freedoms = np.block(
            [[shifts, np.zeros_like(turns)], [np.zeros_like(shifts), turns / HEAD_RADIUS_MM]]
        )
        gradient, offsets = gradient[:, chosen].T, self._points.T - self.centre_mm
        twists = np.hstack([gradient, np.cross(offsets, gradient)])
        self._strains = _STRAINS / HEAD_RADIUS_MM if affine else _STRAINS[:0]
        strains = np.tensordot(
            gradient[:, :, None] * offsets[:, None], self._strains, ((1, 2),) * 2
        )
        # The last column takes up any change in overall brightness.
        self._jacobian = np.column_stack([twists @ self._freedoms, strains, self._values])

    def align(self, volume: Volume, start: Array | None = None) -> Array:
        """The transform from the reference's world to this volume's."""
        coefficients = cubic_coefficients(volume.smoothed(_FWHM_MM).data)
        to_indices = np.linalg.inv(volume.affine)
        transform = np.eye(4) if start is None else start
        for _ in range(_MOST_STEPS):
            indices = transform_points(to_indices @ transform, self._points)
            values = evaluate_cubic(coefficients, indices)
            weight = self._own_weight * self._edge_weight(indices, volume.grid.shape)
            brightness = (weight * values) @ self._values
            if brightness <= 0:
                break  # An empty volume says nothing of where the head went.
            misfit = values * ((weight * self._values) @ self._values / brightness) - self._values
            # Cauchy weights, so that activation and artefacts do not pass for movement.
            weight /= 1 + (misfit / (4 * np.average(np.abs(misfit), weights=weight) + 1e-12)) ** 2
            weighted = self._jacobian.T * weight
            step = np.linalg.lstsq(weighted @ self._jacobian, weighted @ misfit)[0][:-1]
            transform = transform @ np.linalg.inv(self._matrix(step))
            if np.linalg.norm(step) < _CONVERGED_MM:
                break
        return transform

    def _matrix(self, step: Array) -> Array:
        rigid, stretches = np.split(step, [self._freedoms.shape[1]])
        twist, strain = self._freedoms @ rigid, np.tensordot(stretches, self._strains, 1)
        matrix = rigid_matrix(twist[:3], twist[3:], self.centre_mm)
        matrix[:3] += np.column_stack([strain, -strain @ self.centre_mm])
        return matrix

    def _edge_weight(self, indices: Array, shape: tuple[int, ...]) -> Array:
        """Fades out at the edges of the field of view, where tissue comes and goes."""
        room = np.minimum(indices, np.array(shape, np.float32)[:, None] - 1 - indices)
        return np.clip(room[self._deep].min(axis=0) - 0.5, 0, 1)


def align_to_first_run(mean: Volume, first: Volume) -> Array:
    """The transform from one run's mean image to another's.

    The head may have moved far between them, so the centres of mass give a second start.
    """
    mean, first = mean.canonical(), first.canonical()
    aligner, shifted = Aligner(first), np.eye(4)
    if min(first.grid.shape) < _FEWEST_SLICES:
        return aligner.align(mean)
    shifted[:3, 3] = _centre_of_mass_mm(mean) - _centre_of_mass_mm(first)
    from_headers, from_centres = aligner.align(mean), aligner.align(mean, shifted)

    def likeness(transform: Array) -> float:
        seen = mean.resampled(first.grid, transform).data
        return float(np.vdot(seen, first.data) / max(float(np.linalg.norm(seen)), 1e-30))

    return from_centres if likeness(from_centres) > 1.001 * likeness(from_headers) else from_headers


def _centre_of_mass_mm(image: Volume) -> Array:
    return transform_points(image.affine, np.array(ndimage.center_of_mass(image.data.clip(min=0))))


def estimate_motion(series: Volume) -> Array:
    """Motion correction: the transform (volumes, 4, 4) to each volume from the most typical one."""
    frames = np.moveaxis(series.data, -1, 0)
    sketch = frames[:, ::2, ::2, ::2].reshape(len(frames), -1)
    typical = int(np.abs(sketch - np.median(sketch, axis=0)).sum(axis=1).argmin())
    aligner = Aligner(series.with_data(frames[typical]))
    transforms = np.tile(np.eye(4), (len(frames), 1, 1))
    for order in (range(typical + 1, len(frames)), range(typical - 1, -1, -1)):
        for index in order:
            transforms[index] = aligner.align(
                series.with_data(frames[index]), transforms[index - order.step]
            )
    return transforms


def framewise_displacement_mm(parameters: Array) -> Array:
    """Power et al. (2012), from rows of three translations and three rotations. The first is 0."""
    change = np.abs(np.diff(parameters, axis=0, prepend=parameters[:1]))
    return change[:, :3].sum(axis=1) + HEAD_RADIUS_MM * change[:, 3:].sum(axis=1)
