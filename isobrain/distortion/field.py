"""A field, and what it does to one series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isobrain.distortion.pair import fit_pair
from isobrain.images.morphology import dilate
from isobrain.images.nifti import load_series, save_volume
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.linear import register_linear
from isobrain.renamed import formerly

# A thinner slab could slide anywhere, so the headers place it.
_THINNEST_MM = 40.0
_REGISTERED_MM = 3.0
# Where signal has piled up in one voxel, no factor can part it again.
_LEAST_JACOBIAN = 0.05


class Field(NamedTuple):
    hz: Volume
    reference: Volume
    """An undistorted image of the head as it lay then, on the same grid."""

    def save(self, path: Path) -> None:
        save_volume(self.hz.with_data(np.stack([self.hz.data, self.reference.data], axis=3)), path)

    @classmethod
    def load(cls, path: Path) -> Field:
        both = load_series(path)
        return cls(both.with_data(both.data[..., 0]), both.with_data(both.data[..., 1]))


@formerly(undone="unwarped")
@dataclass(frozen=True, eq=False)
class Distortion:
    hz: Volume
    """On the series' grid, where the head lies in its reference image."""
    mm_per_hz: Array
    """(3,) in the world: the readout time, times a voxel's step in the phase direction."""

    def at(self, points: Array) -> tuple[Array, Array]:
        """How far in mm (3, ...) the signal of these points went, and the Jacobian there."""
        hz, jacobian = (volume.sample(points, outside=None) for volume in (self.hz, self._jacobian))
        return np.multiply.outer(self.mm_per_hz.astype(np.float32), hz), jacobian

    @cached_property
    def _jacobian(self) -> Volume:
        step = np.linalg.solve(self.hz.affine[:3, :3], self.mm_per_hz)
        jacobian = np.ones(self.hz.data.shape, np.float32)
        for axis in np.flatnonzero((np.abs(step) > 1e-9) & (np.array(jacobian.shape) > 1)):
            jacobian += step[axis] * np.gradient(self.hz.data, axis=axis)
        return self.hz.with_data(np.maximum(jacobian, _LEAST_JACOBIAN))

    def unwarped(self, image: Volume) -> Volume:
        shifts_mm, jacobian = self.at(points := image.grid.points())
        return image.with_data(image.sample(points + shifts_mm, 3, None).clip(min=0) * jacobian)


def field_from_pair(images: Sequence[Volume], mm_per_hz: Array) -> Field:
    """From two images, each with its row of `mm_per_hz`, which must be opposite."""
    forward, reverse = (image.canonical() for image in images)
    voxels_per_hz = np.linalg.solve(forward.affine[:3, :3], mm_per_hz[0])
    axis, lengths = int(np.abs(voxels_per_hz).argmax()), np.linalg.norm(mm_per_hz, axis=1)
    shift, corrected = fit_pair(forward, reverse, axis, lengths[1] / lengths[0])
    return Field(forward.with_data(shift / voxels_per_hz[axis]), corrected)


@formerly("place_field")
def register_field(field: Field, mean: Volume, mm_per_hz: Array, seed: int = 0) -> Distortion:
    """The field where the head lies in a series' distorted mean image."""
    return align_field(field, mean, mm_per_hz, seed)[0]


def align_field(
    field: Field, mean: Volume, mm_per_hz: Array, seed: int
) -> tuple[Distortion, Array]:
    """That, and the transform from the field's world to the series'.

    The match needs an undistorted mean, and that needs the match, so they take two turns.
    """
    transform, reference = np.eye(4), field.reference.canonical()

    def placed() -> Distortion:
        hz = field.hz.resampled(mean.grid, np.linalg.inv(transform), 3, None)
        return Distortion(hz, mm_per_hz)

    if min(mean.grid.extent_mm.min(), reference.grid.extent_mm.min()) >= _THINNEST_MM:
        reference = reference.upright(_REGISTERED_MM)
        head = dilate(reference.data > reference.data.mean(), _REGISTERED_MM, _REGISTERED_MM)
        for iterations in ((40, 20), (20,)):
            corrected = placed().unwarped(mean).canonical()
            transform = register_linear(
                reference, head, corrected, transform, "Rigid", iterations, seed
            )
    return placed(), transform
