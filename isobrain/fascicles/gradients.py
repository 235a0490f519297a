"""The one validated table of diffusion gradients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

# Scanners report the weighting of their imaging gradients, such as 5 or 10, for b=0.
B0_LIMIT = 50.0
FEWEST_DIRECTIONS = 6
_SAME_SHELL = 0.15
_SAME_DIRECTION = np.cos(np.radians(2))


@dataclass(frozen=True, eq=False)
class Gradients:
    """A diffusion gradient table. `Gradients.checked` makes one from b-values and b-vectors.

    Attributes
    ----------
    bvals : ndarray (volumes,)
        In s/mm², and exactly 0 for an unweighted volume.
    bvecs : ndarray (volumes, 3)
        Of unit length, and 0 for an unweighted volume.
    """

    bvals: Array
    bvecs: Array

    @classmethod
    def checked(cls, bvals: Array, bvecs: Array) -> Gradients:
        bvals, bvecs = np.asarray(bvals, float).ravel(), np.asarray(bvecs, float)
        bvecs = bvecs.T if bvecs.shape != (len(bvals), 3) else bvecs
        if bvecs.shape != (len(bvals), 3):
            raise DataError(
                f"There are {len(bvals)} b-values, so the b-vectors must be {len(bvals)} x 3."
            )
        if not (bvals >= 0).all() or bvals.max() > 1e5 or 0 < bvals.max() < 5:
            raise DataError("The b-values must be numbers in s/mm², such as 0 and 1000.")
        weighted, lengths = bvals > B0_LIMIT, np.linalg.norm(bvecs, axis=1)
        if not (np.isfinite(lengths) & (lengths > 0))[weighted].all():
            raise DataError("A weighted volume has no direction. Leave out trace images.")
        unit = np.zeros_like(bvecs)
        unit[weighted] = bvecs[weighted] / lengths[weighted, None]
        return cls(bvals * weighted, unit)

    def __getitem__(self, volumes: Array) -> Gradients:
        return Gradients(self.bvals[volumes], self.bvecs[volumes])

    @property
    def weighted(self) -> Array:
        return self.bvals > 0

    @property
    def b(self) -> Array:
        """In ms/µm², so that diffusivities are in µm²/ms."""
        return self.bvals / 1000

    @property
    def shell_of(self) -> Array:
        """Each volume's shell, counted from 1 by rising b-value, and 0 if it is unweighted."""
        starts = [0.0]
        for value in np.unique(self.bvals):
            if value > starts[-1] * (1 + _SAME_SHELL):
                starts.append(value)
        return np.searchsorted(starts, self.bvals, "right") - 1

    @property
    def shells(self) -> list[float]:
        shell_of = self.shell_of
        return [float(self.bvals[shell_of == k].mean()) for k in range(1, shell_of.max() + 1)]

    @property
    def directions(self) -> int:
        """How many distinct axes were measured."""
        vectors = self.bvecs[self.weighted]
        return int((~np.tril(np.abs(vectors @ vectors.T) > _SAME_DIRECTION, -1).any(axis=1)).sum())

    def halves(self) -> tuple[Array, Array]:
        """Two masks of the weighted volumes, each of which covers every shell's sphere."""
        first, shell_of = np.zeros(len(self.bvals), bool), self.shell_of
        nearness = (self.bvecs @ self.bvecs.T) ** 16 * np.equal.outer(shell_of, shell_of)
        waiting, crowding = self.weighted.copy(), np.zeros((2, len(first)))
        for turn in range(waiting.sum()):
            current, other = crowding[turn % 2], crowding[1 - turn % 2]
            pick = np.where(waiting, current - other, np.inf).argmin()
            waiting[pick], first[pick] = False, turn % 2 == 0
            current += nearness[pick]
        return first, self.weighted & ~first

    def quarters(self) -> list[Array]:
        quarters = []
        for half in self.halves():
            for quarter in self[half].halves():
                quarters.append(half.copy())
                quarters[-1][half] = quarter
        return quarters


def hemisphere(count: int) -> Array:
    """(count, 3) axes spread evenly, on a Fibonacci spiral."""
    z, turn = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


def fsl_to_scanner(bvecs: Array, affine: Array) -> Array:
    """BIDS b-vectors run along the image's axes, with x negated if those are right-handed."""
    left, _, right = np.linalg.svd(affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0))
    rotation = left @ right
    return (bvecs * [-np.sign(np.linalg.det(rotation)), 1, 1]) @ rotation.T


def scanner_to_fsl(bvecs: Array, affine: Array) -> Array:
    return bvecs @ fsl_to_scanner(np.eye(3), affine).T
