"""The displacement that makes two images of opposite phase encoding alike.

Optimal transport in each column gives a start (Julian and Ruthotto 2024). Gauss-Newton steps then
lower the squared difference, the field's roughness, and a barrier against folds (Ruthotto et al.
2012). The shifts lie on the voxels' edges, and the phase axis is the last.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isobrain.distortion.columns import at_centres, read_sums, running_sums
from isobrain.distortion.solver import roughness, solve_step
from isobrain.errors import DataError
from isobrain.images.smoothing import gaussian
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import Aligner
from isobrain.registration.transforms import rigid_matrix, rigid_parameters


class _Level(NamedTuple):
    blur_mm: float
    """The deviation of the Gaussian that smooths both images."""
    stiffness: float
    """The weight of roughness, for images whose tissue is about 1."""


_LEVELS = (
    _Level(4.0, 0.03),
    _Level(2.5, 0.02),
    _Level(1.5, 0.015),
    _Level(0.8, 0.015),
    _Level(0.3, 0.015),
)
_STEPS = 3
_BARRIER = 0.002
_START_BLUR_MM = 6.0
_STEEPEST = 0.95
_FEWEST_SLICES = 5


def displacement_from_pair(
    forward: Array, reverse: Array, axis: int = 1, spacing_mm: Sequence[float] = (2, 2, 2)
) -> Array:
    """Estimate susceptibility distortion from two images of opposite phase encoding.

    ``unwarp(forward, shift, axis)`` and ``unwarp(reverse, -shift, axis)`` are then alike. The head
    may have moved a little between the two.

    Parameters
    ----------
    forward, reverse : ndarray (x, y, z)
        Echo-planar images of one contrast and readout time.
    axis : int
        The phase-encoding axis.
    spacing_mm : sequence of 3 float
        The voxel size, in mm.

    Returns
    -------
    ndarray (x, y, z)
        The shift of `forward` along the axis in voxels, for where the head lay in it.

    References
    ----------
    Ruthotto et al. (2012), for the cost. Julian and Ruthotto (2024), for the start.
    """
    forward, reverse = np.asarray(forward, np.float32), np.asarray(reverse, np.float32)
    if forward.ndim != 3 or forward.shape != reverse.shape:
        raise ValueError(
            f"Give two 3-D images of one shape, not {forward.shape} and {reverse.shape}."
        )
    affine = np.diag([*spacing_mm, 1.0])
    return fit_pair(Volume(forward, affine), Volume(reverse, affine), axis)[0]


def fit_pair(
    forward: Volume, reverse: Volume, axis: int, ratio: float = 1.0
) -> tuple[Array, Volume]:
    """That shift, and the mean of the corrected images. `reverse` shifts `ratio` times as far."""
    forward, reverse = _scaled(forward), _scaled(reverse)
    # What is left of strong distortion can pass for motion, so the head is also tried as still.
    moves = (False, True) if min(forward.grid.shape) >= _FEWEST_SLICES else (False,)
    fits = (_fit(forward, reverse, axis, ratio, realigns) for realigns in moves)
    return min(fits, key=lambda fit: fit[0])[1:]


def _fit(
    forward: Volume, reverse: Volume, axis: int, ratio: float, realigns: bool
) -> tuple[float, Array, Volume]:
    """The cost that remains, the shift, and the mean."""
    spacing_mm = np.append(np.delete(forward.grid.spacing_mm, axis), forward.grid.spacing_mm[axis])
    transform, shifts = np.eye(4), None

    def as_image(columns: Array) -> Volume:
        return forward.with_data(np.moveaxis(columns, -1, axis).astype(np.float32))

    for level in _LEVELS:
        moved = reverse.resampled(forward.grid, transform, 3, None).data.clip(min=0)
        images = [np.moveaxis(image, axis, -1) for image in (forward.data, moved)]
        images[1] = images[1] * (images[0].sum() / images[1].sum())
        pair = _Pair([gaussian(image, level.blur_mm / spacing_mm) for image in images], ratio)
        shifts = pair.transported(spacing_mm) if shifts is None else shifts
        stiffness = level.stiffness * (spacing_mm[2] / spacing_mm) ** 2
        for _ in range(_STEPS):
            shifts = pair.improved(shifts, stiffness)
        first, second = map(as_image, _Pair(images, ratio).corrected(shifts)[:2])
        if realigns and level is not _LEVELS[-1]:
            transform = transform @ _across(Aligner(first).align(second), first, axis)
    assert shifts is not None
    mean = first.with_data((first.data + second.data) / 2)
    return pair.cost(shifts, stiffness), as_image(at_centres(shifts)).data, mean


def _scaled(image: Volume) -> Volume:
    data = np.nan_to_num(image.data).clip(min=0)
    if not data.any():
        raise DataError("An image of the pair is blank. Convert the scan again.")
    return image.with_data(data / np.median(data[data >= data.mean()]))


def _across(transform: Array, image: Volume, axis: int) -> Array:
    """Without its shift along the phase axis, which cannot be told from a uniform field."""
    centre_mm, along = image.grid.centre_mm, image.affine[:3, axis] / image.grid.spacing_mm[axis]
    shift_mm, turn = np.split(rigid_parameters(transform, centre_mm), 2)
    return rigid_matrix(shift_mm - along * (along @ shift_mm), turn, centre_mm)


class _Pair:
    def __init__(self, images: Sequence[Array], ratio: float) -> None:
        self._sums, self._ratio = [running_sums(image) for image in images], ratio

    def corrected(self, shifts: Array) -> tuple[Array, Array, Array]:
        """Both images, and how fast their difference moves with each edge's shift."""
        first, slopes = read_sums(self._sums[0], shifts)
        second, others = read_sums(self._sums[1], -self._ratio * shifts)
        return np.diff(first), np.diff(second), slopes + self._ratio * others

    def transported(self, spacing_mm: Array) -> Array:
        """Each share of a column's signal truly lies between its places in the two images."""
        edges = np.arange(self._sums[0].shape[-1], dtype=float)
        shares, shifts = np.linspace(0, 1, 2 * len(edges)), np.zeros_like(self._sums[0])
        for column in np.ndindex(shifts.shape[:2]):
            # A little signal everywhere keeps the sums rising.
            rising = (sums[column] + 1e-3 * edges for sums in self._sums)
            first, second = (np.interp(shares * sums[-1], sums, edges) for sums in rising)
            apart = (first - second) / (1 + self._ratio)
            shifts[column] = np.interp(edges, first - apart, apart)
        weights = self.corrected(shifts)[2].clip(0, 1) + 1e-3
        sigmas = _START_BLUR_MM / spacing_mm
        smooth = gaussian(weights * shifts, sigmas).astype(float) / gaussian(weights, sigmas)
        return smooth * min(1.0, 0.7 / max(self._steepness(smooth), 1e-9))

    def improved(self, shifts: Array, stiffness: Array) -> Array:
        first, second, slopes = self.corrected(shifts)
        misfit, stretch = first - second, self._stretch(shifts)
        squared, scale = stretch**2, max(1.0, self._ratio)
        push = _BARRIER * scale * 2 * stretch * squared * (2 - squared) / (1 - squared) ** 2
        bend = (
            _BARRIER * scale**2 * 2 * squared * (6 - 3 * squared + squared**2) / (1 - squared) ** 3
        )
        gradient = slopes * _undiff(misfit) + _undiff(push) + roughness(shifts, stiffness)
        step, cost = (
            solve_step(-gradient, slopes, bend, stiffness),
            self._cost(shifts, misfit, stiffness),
        )
        for length in (1.0, 0.5, 0.2, 0.05):
            trial = self._unfolded(shifts + length * step)
            if self.cost(trial, stiffness) < cost:
                return trial
        return shifts

    def cost(self, shifts: Array, stiffness: Array) -> float:
        first, second, _ = self.corrected(shifts)
        return self._cost(shifts, first - second, stiffness)

    def _stretch(self, shifts: Array) -> Array:
        return max(1.0, self._ratio) * np.diff(shifts)

    def _steepness(self, shifts: Array) -> float:
        return float(np.abs(self._stretch(shifts)).max())

    def _unfolded(self, shifts: Array) -> Array:
        """Halfway between the nearest fold-free shifts above and below.

        Shortening the whole step instead would let one column hold back the rest.
        """
        ramp = _STEEPEST / max(1.0, self._ratio) * np.arange(shifts.shape[-1])

        def below(values: Array) -> Array:
            values = np.minimum.accumulate(values - ramp, axis=-1) + ramp
            return (np.minimum.accumulate(values[..., ::-1] - ramp, axis=-1) + ramp)[..., ::-1]

        steep = (np.abs(self._stretch(shifts)) > _STEEPEST).any(axis=-1)
        shifts[steep] = (below(shifts[steep]) - below(-shifts[steep])) / 2
        return shifts

    def _cost(self, shifts: Array, misfit: Array, stiffness: Array) -> float:
        squared = self._stretch(shifts) ** 2
        smooth = np.vdot(misfit, misfit) + np.vdot(shifts, roughness(shifts, stiffness))
        return float(smooth / 2 + _BARRIER * (squared**2 / (1 - squared)).sum())


def _undiff(cells: Array) -> Array:
    """The transpose of `np.diff`."""
    return -np.diff(cells, prepend=0, append=0)
