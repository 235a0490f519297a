"""Fascicles in the paper's simulation, in brain-like voxels, and in a scan and its repeat."""

import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import ot
from dipy.core.gradients import gradient_table
from dipy.data import default_sphere
from dipy.direction import peak_directions
from dipy.reconst.csdeconv import ConstrainedSphericalDeconvModel, response_from_mask_ssst

from benchmarks.harness import data, print_table
from isobrain.fascicles import FascicleModel, Gradients
from isobrain.fascicles.fit import Kernels
from isobrain.images.nifti import load_series
from isobrain.numerics.arrays import Array
from isobrain.simulation.diffusion import brain_voxels, papers_voxels, scheme

_Peaks = list[tuple[Array, Array]]
_SPHERE = default_sphere.subdivide(n=1)


def emd(found: _Peaks, truth: Kernels) -> float:
    """The mean earth mover's distance in radians. To find nothing costs 1, as a guess would."""
    distances = []
    for (axes, weights), true_axes, true_weights in zip(
        found, truth.directions, truth.weights, strict=False
    ):
        angles = np.arccos(np.abs(axes @ true_axes.T).clip(max=1))
        distances.append(
            ot.emd2(weights / weights.sum(), true_weights / true_weights.sum(), angles)
            if weights.any()
            else 1
        )
    return float(np.mean(distances))


def right_count(found: _Peaks, truth: Kernels) -> float:
    return float(
        np.mean([np.count_nonzero(w) for _, w in found] == (truth.weights > 0).sum(axis=1))
    )


def rmse(first: Array, second: Array) -> Array:
    return np.sqrt(((first - second) ** 2).mean(axis=-1))


def papers_simulation() -> Iterator[list[Any]]:
    gradients = scheme(150, (1000,), 0)
    signal, truth = papers_voxels(gradients, 1000, np.random.default_rng(0))
    train, test = gradients.halves()
    family = {"anisotropy": (0.5, 2), "radial": 0, "isotropic": False}
    for name, voxels, options in (
        ("tensor", 1000, {"method": "tensor"}),
        ("NNLS", 1000, family | {"method": "nnls"}),
        ("EBP", 1000, family),
        ("EBP, not told the family", 1000, {}),
        ("EBP as published", 100, family | {"refine": False}),
    ):
        fit = FascicleModel(gradients.bvals[train], gradients.bvecs[train], **options).fit(
            signal[:voxels, train]
        )
        error = rmse(
            fit.predict(gradients.bvals[test], gradients.bvecs[test]), signal[:voxels, test]
        ).mean()
        yield [
            name,
            voxels,
            emd(list(zip(fit.directions, fit.weights, strict=True)), truth),
            f"{error:.4f}",
            fit.count.mean(),
        ]


def csd_model(gradients: Gradients, response: Any) -> ConstrainedSphericalDeconvModel:
    return ConstrainedSphericalDeconvModel(
        gradient_table(gradients.bvals, bvecs=gradients.bvecs), response
    )


def csd_peaks(model: ConstrainedSphericalDeconvModel, signal: Array) -> list[_Peaks]:
    """By each of 12 peak finders."""
    odfs, found = model.fit(signal).odf(_SPHERE), []
    for angle in (15, 25):
        peaks = [
            peak_directions(odf, _SPHERE, relative_peak_threshold=0.1, min_separation_angle=angle)[
                :2
            ]
            for odf in odfs
        ]
        found += [
            [
                (axes[sizes >= share * sizes[:1]], sizes[sizes >= share * sizes[:1]])
                for axes, sizes in peaks
            ]
            for share in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
        ]
    return found


def brain_like(bval: int, snr: int) -> list[Any]:
    """CSD is given the true mean response, and for each score the best of 12 peak finders."""
    gradients = scheme(64, (bval,), 4)
    signal, truth = brain_voxels(gradients, 500, snr, np.random.default_rng(bval + snr))
    fit = FascicleModel(gradients.bvals, gradients.bvecs).fit(signal)
    ours = list(zip(fit.directions, fit.weights, strict=True))
    peers = csd_peaks(csd_model(gradients, (np.array([1.65e-3, 3e-4, 3e-4]), 0.9)), signal)
    best = min(emd(peer, truth) for peer in peers), max(right_count(peer, truth) for peer in peers)
    return [bval, snr, emd(ours, truth), best[0], right_count(ours, truth), best[1]]


def stanford(run: int) -> tuple[Gradients, Array]:
    stem = data(f"diffusion/sub-stanford/dwi/sub-stanford_run-{run}_dwi")
    return Gradients.checked(np.loadtxt(f"{stem}.bval"), np.loadtxt(f"{stem}.bvec")), load_series(
        f"{stem}.nii.gz"
    ).data


def scan_and_repeat() -> Iterator[list[Any]]:
    (gradients, first), (repeated, second) = stanford(1), stanford(2)
    fa = FascicleModel(gradients.bvals, gradients.bvecs, "tensor").fit(first).fa
    predictions = {
        method: FascicleModel(gradients.bvals, gradients.bvecs, method)
        .fit(first[fa > 0.3])
        .predict(repeated.bvals, repeated.bvecs)
        for method in ("ebp", "tensor", "nnls")
    }
    response = response_from_mask_ssst(
        gradient_table(gradients.bvals, bvecs=gradients.bvecs), first, fa > np.percentile(fa, 96)
    )[0]
    predictions["CSD"] = (
        csd_model(gradients, response)
        .fit(first[fa > 0.3])
        .predict(gtab=gradient_table(repeated.bvals, bvecs=repeated.bvecs), S0=response[1])
    )
    first, second = (run[fa > 0.3][:, repeated.weighted] for run in (first, second))
    for name, predicted in predictions.items():
        yield [
            name,
            f"{np.median(rmse(predicted[:, repeated.weighted], second) / rmse(first, second)):.4f}",
        ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(["fit", "voxels", "EMD", "held-out RMSE", "kernels"], papers_simulation())
    columns = ["b", "SNR", "EMD", "CSD's", "right count", "CSD's"]
    print_table(columns, (brain_like(*case) for case in product((1000, 2000, 3000), (10, 20, 30))))
    print_table(["fit", "relative RMSE"], scan_and_repeat())
