"""The default fit: the compiled pursuit, under priors that the data themselves supply."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from isobrain.arrays import Array
from isobrain.fascicles.family import Family
from isobrain.fascicles.fit import Kernels
from isobrain.fascicles.gradients import hemisphere
from isobrain.fascicles.pursuit import pursue
from isobrain.fascicles.refinement import Problem

_AXES = hemisphere(64)
_PRICE = 8.0
_BLOCK = 256
_PILOT_VOXELS = 300
_FEWEST_FOR_A_PRIOR = 20
_NARROWEST_PRIOR = 0.15


def pilot_sample(signals: Array, count: int) -> Array:
    """Voxels from dim to bright: the same ones, in whatever order the image was stored."""
    order = np.argsort(signals.sum(axis=1, dtype=float), stable=True)
    return signals[order[np.linspace(0, len(order) - 1, min(count, len(order))).astype(int)]]


def fit_refined(
    family: Family, signals: Array, most: int, noise: float | None, rician: bool, threads: int
) -> tuple[Kernels, float]:
    """The kernels, and the noise's deviation.

    Pilot fits of a few voxels measure the noise and the typical anisotropy. Drawing every kernel
    toward that keeps a narrow crossing from passing for one blunt fascicle.
    """
    low, high = family.anisotropy
    prior, pilot = (
        ((low + high) / 2, max(high - low, 1e-3) / 3),
        pilot_sample(signals, _PILOT_VOXELS),
    )
    measured = 0.0
    for _ in range(2):
        kernels, deviations = _run(family, pilot, prior, noise or measured, rician, most, threads)
        measured = float(np.median(deviations[deviations > 0])) if deviations.any() else 0.0
        prior = _typical_anisotropy(kernels) or prior
    return _run(family, signals, prior, noise or measured, rician, most, threads)[
        0
    ], noise or measured


def _typical_anisotropy(kernels: Kernels) -> tuple[float, float] | None:
    """Its centre and spread, among the kernels that carry the most of their voxels."""
    totals = kernels.weights.sum(axis=1) + kernels.isotropic.sum(axis=1)
    shares = kernels.weights / np.maximum(totals, 1e-300)[:, None]
    if (shares > 0.25).sum() < _FEWEST_FOR_A_PRIOR:
        return None
    low, centre, high = np.quantile(
        kernels.anisotropy, [0.16, 0.5, 0.84], weights=shares**2, method="inverted_cdf"
    )
    return float(centre), float(max((high - low) / 2, _NARROWEST_PRIOR * centre))


def _run(
    family: Family,
    signals: Array,
    prior: tuple[float, float],
    noise: float,
    rician: bool,
    most: int,
    threads: int,
) -> tuple[Kernels, Array]:
    radial = float(np.clip(0.3, *family.radial))
    problem = Problem(
        family.gradients.b,
        np.ascontiguousarray(family.gradients.bvecs.T),
        np.ascontiguousarray(family.isotropic_columns.T),
        np.array([*family.anisotropy, *prior], float),
        np.array([*family.radial, radial, 0.2], float),
    )
    atoms = family.columns(_AXES, prior[0], radial).astype(np.float32, order="C")

    def block(start: int) -> tuple[Array, Array]:
        own = np.array(signals[start : start + _BLOCK], float, order="C")
        return pursue(problem, own, float(noise), rician, _AXES, atoms, most, _PRICE)

    with ThreadPoolExecutor(threads) as pool:
        states, deviations = map(
            np.concatenate, zip(*pool.map(block, range(0, len(signals), _BLOCK)), strict=True)
        )
    parts = len(family.isotropic)
    each = states[:, parts + 1 :].reshape(len(states), most, 5)
    shared_radial = np.repeat(states[:, parts, None], most, axis=1)
    return Kernels(
        each[..., 0], each[..., 2:], each[..., 1], shared_radial, states[:, :parts]
    ), deviations
