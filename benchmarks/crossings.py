"""Fascicles beside tuned CSD, in voxels that DIPY's `multi_tensor` simulates."""

import warnings
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from dipy.core.gradients import gradient_table
from dipy.sims.voxel import multi_tensor
from scipy.spatial.transform import Rotation

from benchmarks.fascicles import csd_model, csd_peaks, emd
from benchmarks.harness import print_table
from isobrain.fascicles import FascicleModel, Gradients
from isobrain.fascicles.fit import Kernels
from isobrain.numerics.arrays import Array
from isobrain.simulation.diffusion import scheme
from isobrain.simulation.head import rician

# The ranges of each fibre's axial and radial diffusivity, in µm²/ms.
SPREADS = {"mild": ((1.4, 1.9), (0.2, 0.4)), "wide": ((1.0, 2.0), (0.1, 0.6))}


class Truth(NamedTuple):
    directions: Array
    weights: Array


def voxels(
    gradients: Gradients, count: int, snr: int, spread: str, seed: int
) -> tuple[Array, Truth]:
    """Two thirds have two fibres and a tenth three, which cross at 30 to 90 degrees."""
    random, table = (
        np.random.default_rng(seed),
        gradient_table(gradients.bvals, bvecs=gradients.bvecs),
    )
    signals, truth = [], Truth(np.zeros((count, 3, 3)), np.zeros((count, 3)))
    for axes, weights in zip(*truth, strict=True):
        fibres = random.choice([1, 2, 3], p=[0.23, 0.67, 0.1])
        while True:
            polar, turn = np.radians([0, *random.uniform(30, 90, 2)]), random.uniform(0, 7, 3)
            axes[:] = np.transpose(
                [np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar)]
            )
            if abs(axes[1] @ axes[2]) < np.cos(np.radians(30)):
                break
        axes[:] = Rotation.random(rng=random).apply(axes)
        weights[:fibres] = random.uniform(0.25, 0.75, fibres)
        weights /= weights.sum()
        axial, radial = (random.uniform(*limits, fibres) / 1000 for limits in SPREADS[spread])
        shares = [*100 * weights[: fibres - 1].round(4)]
        signals.append(
            multi_tensor(
                table,
                np.column_stack([axial, radial, radial]),
                S0=1.0,
                angles=axes[:fibres],
                fractions=[*shares, 100 - sum(shares)],
                snr=snr,
                rng=random,
            )[0]
        )
    return np.array(signals), truth


def best_csd(gradients: Gradients, signal: Array, truth: Truth | Kernels, spread: str) -> float:
    """With the true mean response, and the best of 12 peak finders."""
    axial, radial = np.mean(SPREADS[spread], axis=1) / 1000
    model = csd_model(gradients, (np.array([axial, radial, radial]), 1.0))
    return min(emd(peaks, truth) for peaks in csd_peaks(model, signal))


def row(bval: int, spread: str, snr: int) -> list[Any]:
    gradients = scheme(64, (bval,), 1)
    signal, truth = voxels(gradients, 1000, snr, spread, 1000 + bval + snr)
    fit = FascicleModel(gradients.bvals, gradients.bvecs).fit(signal)
    ours = emd(list(zip(fit.directions, fit.weights, strict=True)), truth)
    theirs, single = best_csd(gradients, signal, truth, spread), truth.weights[:, 1] == 0
    return [
        bval,
        spread,
        snr,
        *np.degrees([ours, theirs]),
        ours / theirs,
        (fit.count[single] > 1).mean(),
    ]


def bundles(snr: int) -> list[Any]:
    """A straight bundle crosses a curved one, in an image."""
    gradients, random = scheme(64, (3000,), 1), np.random.default_rng(snr)
    x, y, _ = np.indices((20, 20, 3)).reshape(3, -1) + 1.0
    radius = np.hypot(x, y)
    straight, curved = (
        np.tile([0.8, 0.6, 0], (len(x), 1)),
        np.column_stack([-y, x, 0 * x]) / radius[:, None],
    )
    weights = np.column_stack([(x - y > -6) * (0.3 + x / 40), (radius > 9) * 0.5])
    weights[~weights.any(axis=1), 0] = 1
    weights /= weights.sum(axis=1, keepdims=True)
    axes = np.stack([straight, curved], axis=1)
    truth = Kernels(weights, axes, 0 * weights + (1.2, 1.5), 0 * weights + 0.3, weights[:, :0])
    signal, scores = rician(truth.signal(gradients, np.zeros(0)), 1 / snr, random), []
    for pooled in (True, False):
        fit = FascicleModel(gradients.bvals, gradients.bvecs, neighbours=pooled).fit(
            signal.reshape(20, 20, 3, -1)
        )
        scores.append(
            emd(list(zip(fit.fascicles.directions, fit.fascicles.weights, strict=True)), truth)
        )
    return [snr, *np.degrees([*scores, best_csd(gradients, signal, truth, "mild")])]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = [
        *product([3000], SPREADS, (10, 20, 30, 50)),
        *product([1000], ["mild"], (10, 20, 30, 50)),
    ]
    print_table(
        ["b", "diffusivities", "SNR", "EMD", "CSD's", "ratio", "single fibres split"],
        (row(*case) for case in cases),
    )
    print_table(["SNR", "with neighbours", "without", "CSD"], map(bundles, (10, 30)))
