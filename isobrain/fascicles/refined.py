"""The default fit: the compiled pursuit, under priors that the data themselves supply."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from isobrain.fascicles.family import Family
from isobrain.fascicles.fit import Kernels
from isobrain.fascicles.gradients import hemisphere
from isobrain.fascicles.pursuit import pursue
from isobrain.fascicles.refinement import Problem
from isobrain.fascicles.rician import expected_magnitude, variance_share
from isobrain.numerics.arrays import Array

_AXES = hemisphere(64)
_BLOCK = 128
_PILOT_VOXELS = 300
_JUDGED_VOXELS = 800
_FEWEST_FOR_A_PRIOR = 20
# Akaike's price of a kernel with four free parameters, and of one whose shape is all but known.
_PRICE_IF_VARIED, _PRICE_IF_ALIKE = 8.0, 4.0
# Without this, an isotropic part and two fascicles pass for any three.
_ISOTROPIC_PRICE = 40.0
_WEIGHT_RIDGE = 2.0
# A prior of its own must lower the held-out error by more than chance would.
_CLEARLY_BETTER = 0.988


class Prior(NamedTuple):
    """On the kernels' anisotropy, with the price of a kernel that goes with it."""

    centre: float
    spread: float
    price: float = _PRICE_IF_VARIED


def pilot_sample(signals: Array, count: int) -> Array:
    """Voxels from dim to bright: the same ones, in whatever order the image was stored."""
    order = np.argsort(signals.sum(axis=1, dtype=float), stable=True)
    return signals[order[np.linspace(0, len(order) - 1, min(count, len(order))).astype(int)]]


@dataclass(frozen=True)
class RefinedPursuit:
    family: Family
    most: int
    rician: bool
    threads: int

    def fit(self, signals: Array, known_noise: float | None) -> tuple[Kernels, float]:
        """The kernels, and the noise's deviation.

        Pilot fits of a few voxels measure the noise and the typical anisotropy. Drawing every
        kernel toward that keeps a narrow crossing from passing for one blunt fascicle.
        """
        low, high = self.family.anisotropy
        prior, typical = Prior((low + high) / 2, max(high - low, 1e-3) / 3), None
        pilot, noise = pilot_sample(signals, _PILOT_VOXELS), known_noise or 0.0
        for _ in range(3):
            kernels, deviations = self._run(pilot, prior, noise)
            if self.rician and noise:
                deviations /= np.sqrt(variance_share(self._signal(kernels), noise).mean(axis=1))
            noise = known_noise or (
                float(np.median(deviations[deviations > 0])) if deviations.any() else 0.0
            )
            prior = (typical := _typical_anisotropy(kernels)) or prior
        if typical and self.most > 1:
            # Noise sharpens fitted kernels, so the narrow prior sits a little under their median.
            alike = Prior(0.94 * prior.centre, 0.09 * prior.centre, _PRICE_IF_ALIKE)
            judged = pilot_sample(signals, _JUDGED_VOXELS)
            errors = [self._held_out_error(judged, own, noise) for own in (prior, alike)]
            prior = prior if errors[0] < _CLEARLY_BETTER * errors[1] else alike
        return self._run(signals, prior, noise)[0], noise

    def _held_out_error(self, signals: Array, prior: Prior, noise: float) -> float:
        """With each quarter of the volumes left out in turn. Only the prior's shape is judged."""
        gradients, error = self.family.gradients, 0.0
        for held_out in gradients.quarters():
            rest = replace(self, family=replace(self.family, gradients=gradients[~held_out]))
            kernels = rest._run(signals[:, ~held_out], prior._replace(price=6.0), noise)[0]
            predicted = expected_magnitude(self._signal(kernels), noise * self.rician)
            error += float(((signals - predicted)[:, held_out] ** 2).sum())
        return error

    def _signal(self, kernels: Kernels) -> Array:
        return kernels.signal(self.family.gradients, self.family.isotropic)

    def _run(self, signals: Array, prior: Prior, noise: float) -> tuple[Kernels, Array]:
        family = self.family
        radial = float(np.clip(0.3, *family.radial))
        atoms = family.columns(_AXES, prior.centre, radial).astype(np.float32, order="C")
        problem = Problem(
            family.gradients.b,
            np.ascontiguousarray(family.gradients.bvecs.T),
            np.ascontiguousarray(family.isotropic_columns.T),
            np.array([*family.anisotropy, prior.centre, prior.spread], float),
            np.array([*family.radial, radial, 0.2], float),
            _ISOTROPIC_PRICE * family.isotropic_columns.mean(axis=0),
            _WEIGHT_RIDGE * float(atoms.mean()) ** 2,
        )

        def block(start: int) -> tuple[Array, Array]:
            own = np.array(signals[start : start + _BLOCK], float, order="C")
            return pursue(
                problem, own, float(noise), self.rician, _AXES, atoms, self.most, prior.price
            )

        with ThreadPoolExecutor(self.threads) as pool:
            results = list(pool.map(block, range(0, len(signals), _BLOCK)))
        states, deviations = map(np.concatenate, zip(*results, strict=True))
        parts = len(family.isotropic)
        each = states[:, parts + 1 :].reshape(len(states), self.most, 5)
        shared_radial = np.repeat(states[:, parts, None], self.most, axis=1)
        return Kernels(
            each[..., 0], each[..., 2:], each[..., 1], shared_radial, states[:, :parts]
        ), deviations


def _typical_anisotropy(kernels: Kernels) -> Prior | None:
    """Its centre and spread, among the kernels that carry the most of their voxels."""
    shares = kernels.weights / kernels.total[:, None]
    if (shares > 0.25).sum() < _FEWEST_FOR_A_PRIOR:
        return None
    low, centre, high = np.quantile(
        kernels.anisotropy, [0.16, 0.5, 0.84], weights=shares**2, method="inverted_cdf"
    )
    return Prior(float(centre), float(max((high - low) / 2, 0.25 * centre)))
