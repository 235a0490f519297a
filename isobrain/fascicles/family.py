"""The kernels on offer, as far as an acquisition can tell them apart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from isobrain.fascicles.gradients import Gradients
from isobrain.numerics.arrays import Array

# Still water, grey matter and free water, in µm²/ms.
_ISOTROPIC = (0.0, 0.9, 3.0)


@dataclass(frozen=True, eq=False)
class Family:
    gradients: Gradients
    """Of the volumes that are fitted."""
    fitted: Array
    anisotropy: tuple[float, float]
    radial: tuple[float, float]
    isotropic: Array
    """The diffusivities of the isotropic parts."""
    only_shell: float | None

    @classmethod
    def for_acquisition(
        cls,
        gradients: Gradients,
        anisotropy: tuple[float, float],
        radial: float | None,
        isotropic: bool,
    ) -> Family:
        """One shell sees radial diffusivity only as a factor, so it is fitted without its b0."""
        if radial is None and len(gradients.shells) == 1:
            weighted = gradients.weighted
            return cls(
                gradients[weighted],
                weighted,
                anisotropy,
                (0, 0),
                np.zeros(int(isotropic)),
                gradients.shells[0],
            )
        everything, parts = (
            np.ones(len(gradients.b), bool),
            np.array(_ISOTROPIC if isotropic else ()),
        )
        return cls(
            gradients,
            everything,
            anisotropy,
            (0, 1.0) if radial is None else (radial, radial),
            parts,
            None,
        )

    @property
    def isotropic_columns(self) -> Array:
        return np.exp(-np.outer(self.gradients.b, self.isotropic))

    def columns(self, axes: Array, anisotropy: float | Array, radial: float | Array) -> Array:
        """(volumes, axes): the paper's kernel, exp(-b x'Dx)."""
        cosines = self.gradients.bvecs @ axes.T
        return np.exp(-self.gradients.b[:, None] * (radial + anisotropy * cosines**2))
