"""What every method's fit consists of: weighted kernels, and the fascicles that they make."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isobrain.fascicles.gradients import Gradients
from isobrain.fascicles.rician import expected_magnitude
from isobrain.numerics.arrays import Array

# Kernels this close are one fanning fascicle, and those this weak beside the strongest are noise.
_SAME_FASCICLE = np.cos(np.radians(20))
_LEAST_SHARE = 0.25
# A weaker one counts if it stands this far from the others, and this many deviations above noise.
_APART = np.cos(np.radians(30))
_LEAST_CLEAR_SHARE, _CLEAR = 0.1, 2.5
_BLOCK = 2000


class Kernels(NamedTuple):
    """For v voxels of up to K kernels. Weights are in the signal's units, and 0 where absent."""

    weights: Array
    directions: Array
    """(v, K, 3)."""
    anisotropy: Array
    """(v, K): axial less radial diffusivity, in µm²/ms."""
    radial: Array
    """(v, K)."""
    isotropic: Array
    """(v, parts): weights."""

    @property
    def total(self) -> Array:
        return np.maximum(self.weights.sum(axis=1) + self.isotropic.sum(axis=1), 1e-30)

    def signal(self, gradients: Gradients, isotropic_diffusivities: Array) -> Array:
        signal = self.isotropic @ np.exp(-np.outer(isotropic_diffusivities, gradients.b))
        for k in range(self.weights.shape[1]):
            cosine = self.directions[:, k] @ gradients.bvecs.T
            diffusivity = self.radial[:, k, None] + self.anisotropy[:, k, None] * cosine**2
            signal += self.weights[:, k, None] * np.exp(-gradients.b * diffusivity)
        return signal

    def merged(self, noise: float = np.inf) -> Kernels:
        """As fascicles, strongest first: kernels along one axis become one, and faint ones go."""
        kernels = self.by_weight()
        weights, directions, anisotropy, radial = (array.copy() for array in kernels[:4])
        for weak in range(1, weights.shape[1]):
            for strong in range(weak):
                cosine = (directions[:, weak] * directions[:, strong]).sum(axis=1)
                is_faint = weights[:, weak] < _LEAST_SHARE * weights[:, strong]
                at = np.abs(cosine) > np.where(is_faint, _APART, _SAME_FASCICLE)
                at &= (weights[:, [weak, strong]] > 0).all(axis=1)
                weights[at, strong] += weights[at, weak]
                share, weights[at, weak] = weights[at, weak] / weights[at, strong], 0
                for values in (anisotropy, radial):
                    values[at, strong] += share * (values[at, weak] - values[at, strong])
                mean = (
                    directions[at, strong] * (1 - share[:, None])
                    + directions[at, weak] * (share * np.sign(cosine[at]))[:, None]
                )
                directions[at, strong] = mean / np.linalg.norm(mean, axis=1, keepdims=True)
        most = weights.max(axis=1, keepdims=True)
        weights[
            weights < np.clip(_CLEAR * noise, _LEAST_CLEAR_SHARE * most, _LEAST_SHARE * most)
        ] = 0
        return Kernels(weights, directions, anisotropy, radial, self.isotropic).by_weight()

    def by_weight(self) -> Kernels:
        order = (
            np.arange(len(self.weights))[:, None],
            np.argsort(-self.weights, axis=1, stable=True),
        )
        weights, directions, anisotropy, radial = (array[order] for array in self[:4])
        return Kernels(
            weights, directions * (weights > 0)[..., None], anisotropy, radial, self.isotropic
        )


@dataclass(frozen=True, eq=False)
class FascicleFit:
    """The fascicles of each voxel, strongest first. Maps have the signal's leading shape.

    Attributes
    ----------
    mask : ndarray of bool
        The voxels that were fitted.
    kernels, fascicles : Kernels
        For those voxels, what was fitted, and what is reported once close kernels are merged.
    isotropic_diffusivities : ndarray
        Of the isotropic parts, in µm²/ms.
    noise : float
        The deviation that set the Rician floor, in the signal's units, or 0 if there is none.
    s0 : ndarray (voxels,)
        The mean unweighted signal, or NaN without one.
    only_shell : float or None
        The b-value in s/mm², if it is the only one: radial diffusivity then hides in the weights.
    """

    mask: Array
    kernels: Kernels
    fascicles: Kernels
    isotropic_diffusivities: Array
    noise: float
    s0: Array
    only_shell: float | None

    @cached_property
    def directions(self) -> Array:
        """(..., K, 3), in the frame of the b-vectors, and 0 where absent."""
        return self._map(self.fascicles.directions)

    @cached_property
    def weights(self) -> Array:
        """(..., K), in the signal's units."""
        return self._map(self.fascicles.weights)

    @property
    def shares(self) -> Array:
        """The weights over the sum of all the voxel's weights, the isotropic ones included."""
        return self._map(self.fascicles.weights / self.kernels.total[:, None])

    def relative_weights(self, bval: float) -> Array:
        """Each fascicle's signal across its axis at this b-value, over the unweighted signal.

        Unlike a share, one does not move another. The highest shell pins it down best.
        """
        weights = self.fascicles.weights
        if self.only_shell is None:
            weights = weights * np.exp(-bval / 1000 * self.fascicles.radial)
        return self._map(weights / np.fmax(self.s0, self.kernels.total)[:, None])

    @property
    def count(self) -> Array:
        return (self.weights > 0).sum(axis=-1)

    @property
    def anisotropy(self) -> Array:
        """(..., K): axial less radial diffusivity in µm²/ms, which one shell does identify."""
        return np.where(self.weights > 0, self._map(self.fascicles.anisotropy), np.nan)

    @property
    def radial_diffusivity(self) -> Array:
        """(..., K) in µm²/ms, and NaN where the data do not identify it."""
        return np.where(
            (self.weights > 0) & (self.only_shell is None), self._map(self.fascicles.radial), np.nan
        )

    @property
    def axial_diffusivity(self) -> Array:
        return self.radial_diffusivity + self.anisotropy

    @property
    def isotropic_fraction(self) -> Array:
        """Of all the weights. On one shell that is a share of its signal, and not of volume."""
        return self._map(self.kernels.isotropic.sum(axis=1) / self.kernels.total)

    def predict(self, bvals: Array, bvecs: Array) -> Array:
        """The expected magnitude (..., volumes), the Rician floor included."""
        gradients = Gradients.checked(bvals, bvecs)
        predicted = np.empty((len(self.s0), len(gradients.b)), np.float32)
        for block in (slice(start, start + _BLOCK) for start in range(0, len(self.s0), _BLOCK)):
            kernels = Kernels(*(array[block] for array in self.kernels))
            signal = kernels.signal(gradients, self.isotropic_diffusivities)
            if self.only_shell:  # One decay for all parts joins the shell to the unweighted signal.
                ratio = np.nan_to_num(np.maximum(self.s0[block], 1e-30) / kernels.total, nan=1.0)
                signal *= ratio[:, None] ** (1 - gradients.bvals / self.only_shell)
            predicted[block] = expected_magnitude(signal, self.noise)
        return self._map(predicted)

    def _map(self, values: Array) -> Array:
        placed = np.zeros((*self.mask.shape, *values.shape[1:]), values.dtype)
        placed[self.mask] = values
        return placed
