"""The default fit: the compiled pursuit, under priors that the data themselves supply."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from isobrain.fascicles.family import Family
from isobrain.fascicles.fit import Kernels
from isobrain.fascicles.gradients import hemisphere
from isobrain.fascicles.neighbours import neighbour_average
from isobrain.fascicles.pursuit import pursue
from isobrain.fascicles.refinement import Problem
from isobrain.fascicles.rician import expected_magnitude, variance_share
from isobrain.numerics.arrays import Array

_AXES = hemisphere(64)
_BLOCK = 128
_PILOT_VOXELS = 300
_JUDGED_VOXELS = 400
_FEWEST_FOR_A_PRIOR = 20
# Akaike's price of a kernel with four free parameters, and of one whose shape is all but known.
# The second rises with the b-value, as noise finds it easier to pass for a kernel.
_PRICE_IF_VARIED, _PRICE_IF_ALIKE = 8.0, ((1000, 3000), (4.0, 6.5))
# And with the SNR, as a single fascicle that is blunter than the rest then shows, and would split.
_PRICE_IF_CLEAN = ((6, 12), (4.0, 7.5))
# Of a neighbour's difference: see `neighbour_average`. Each is taken only if it beats the last.
_TOLERANCES = (0.2, 0.8)
# Without this, an isotropic part and two fascicles pass for any three.
_ISOTROPIC_PRICE = 40.0
_WEIGHT_RIDGE = 2.0
# The wide prior must lower the held-out error to this share, by b-value. At a low one it takes a
# crossing for one blunt fascicle, which hardly shows in that error.
_CLEARLY_BETTER = ((1000, 3000), (0.985, 0.994))
# Pooling blurs, so it must lower that error by this share as well as by more than chance.
_WORTH_BLURRING = 0.025


class Prior(NamedTuple):
    """On the kernels' anisotropy, with the price of a kernel that goes with it."""

    centre: float
    spread: float
    price: float = _PRICE_IF_VARIED


def pilot_sample(signals: Array, count: int) -> Array:
    """Voxels from dim to bright: the same ones, in whatever order the image was stored."""
    return signals[_pilot_voxels(signals, count)]


def _pilot_voxels(signals: Array, count: int) -> Array:
    order = np.argsort(signals.sum(axis=1, dtype=float), stable=True)
    return order[np.linspace(0, len(order) - 1, min(count, len(order))).astype(int)]


class _Pooling(NamedTuple):
    neighbours: Array
    tolerance: float


@dataclass(frozen=True)
class RefinedPursuit:
    family: Family
    most: int
    rician: bool
    threads: int

    def fit(
        self, signals: Array, known_noise: float | None, neighbours: Array | None = None
    ) -> tuple[Kernels, float]:
        """The kernels, and the noise's deviation.

        Pilot fits of a few voxels measure the noise and the typical anisotropy. Drawing every
        kernel toward that keeps a narrow crossing from passing for one blunt fascicle.
        With `neighbours_of` the voxels, those that are alike are pooled if held-out volumes
        show that it helps.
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
        signals, pooling = np.ascontiguousarray(signals, np.float32), None
        judged, quarters = _pilot_voxels(signals, _JUDGED_VOXELS), self.family.gradients.quarters()

        def errors(prior: Prior, held_out: Array, pooling: _Pooling | None = None) -> Array:
            return self._held_out_errors(signals, judged, held_out, prior, noise, pooling)

        alone = errors(prior, quarters[0])
        if typical and self.most > 1:
            # Noise sharpens fitted kernels, so the narrow prior sits a little under their median.
            bval = self.family.gradients.bvals.max()
            price, clearly = (
                np.interp(bval, *curve) for curve in (_PRICE_IF_ALIKE, _CLEARLY_BETTER)
            )
            snr = signals[judged][:, self.family.gradients.weighted].mean() / max(noise, 1e-30)
            price = max(price, np.interp(snr, *_PRICE_IF_CLEAN))
            alike = Prior(0.94 * prior.centre, 0.09 * prior.centre, float(price))
            narrow = [errors(alike, quarter) for quarter in quarters[::2]]
            if (alone + errors(prior, quarters[2])).sum() >= clearly * np.sum(narrow):
                prior, alone = alike, narrow[0]
        # With few directions, three quarters of them fit so badly that any help would win.
        if (
            neighbours is not None
            and noise
            and self.most > 1
            and len(judged) >= _FEWEST_FOR_A_PRIOR
        ):
            for candidate in (_Pooling(neighbours, tolerance) for tolerance in _TOLERANCES):
                gains = alone - (pooled := errors(prior, quarters[0], candidate))
                chance = 2 * gains.std() / np.sqrt(len(gains))
                if gains.mean() <= max(chance, _WORTH_BLURRING * alone.mean()):
                    break
                pooling, alone = candidate, pooled
        return self._run(signals, prior, noise, pooling)[0], noise

    def _held_out_errors(
        self,
        signals: Array,
        voxels: Array,
        held_out: Array,
        prior: Prior,
        noise: float,
        pooling: _Pooling | None,
    ) -> Array:
        """Of each of these voxels. Only the prior's shape is judged, and not its price."""
        rest = replace(
            self, family=replace(self.family, gradients=self.family.gradients[~held_out])
        )
        truth, prior = signals[voxels], prior._replace(price=6.0)
        if pooling:
            kept = np.ascontiguousarray(signals[:, ~held_out])
            kernels = rest._run(kept, prior, noise, pooling, voxels)[0]
        else:
            kernels = rest._run(truth[:, ~held_out], prior, noise)[0]
        predicted = kernels.signal(self.family.gradients[held_out], self.family.isotropic)
        misfit = truth[:, held_out] - expected_magnitude(predicted, noise * self.rician)
        return (misfit**2).sum(axis=1)

    def _signal(self, kernels: Kernels) -> Array:
        return kernels.signal(self.family.gradients, self.family.isotropic)

    def _run(
        self,
        signals: Array,
        prior: Prior,
        noise: float,
        pooling: _Pooling | None = None,
        voxels: Array | None = None,
    ) -> tuple[Kernels, Array]:
        family, chosen = self.family, np.arange(len(signals)) if voxels is None else voxels
        radial = float(np.clip(0.3, *family.radial))
        atoms = family.columns(_AXES, prior.centre, radial).astype(np.float32, order="C")
        problem = Problem(
            family.gradients.b.astype(np.float32),
            np.ascontiguousarray(family.gradients.bvecs.T, np.float32),
            np.ascontiguousarray(family.isotropic_columns.T, np.float32),
            np.array([*family.anisotropy, prior.centre, prior.spread], float),
            np.array([*family.radial, radial, 0.2], float),
            _ISOTROPIC_PRICE * family.isotropic_columns.mean(axis=0),
            _WEIGHT_RIDGE * float(atoms.mean()) ** 2,
        )

        def block(start: int) -> tuple[Array, Array]:
            members = chosen[start : start + _BLOCK]
            fitted_signals, left = signals[members], np.ones(len(members))
            if pooling:
                fitted_signals, left = neighbour_average(
                    signals, pooling.neighbours, members, noise, pooling.tolerance
                )
            fitted_signals = np.array(fitted_signals, float, order="C")
            return pursue(
                problem,
                fitted_signals,
                float(noise),
                self.rician,
                _AXES,
                atoms,
                self.most,
                prior.price,
                left,
            )

        with ThreadPoolExecutor(self.threads) as pool:
            results = list(pool.map(block, range(0, len(chosen), _BLOCK)))
        states, deviations = map(np.concatenate, zip(*results, strict=True))
        parts = len(family.isotropic)
        kernels = states[:, parts + 1 :].reshape(len(states), self.most, 5)
        shared_radial = np.repeat(states[:, parts, None], self.most, axis=1)
        return Kernels(
            kernels[..., 0], kernels[..., 2:], kernels[..., 1], shared_radial, states[:, :parts]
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
