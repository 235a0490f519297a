"""Voxels a second beside DIPY's CSD and MRtrix3, on two threads, and the memory of a large fit."""

import subprocess
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
from dipy.data import default_sphere
from dipy.direction import peaks_from_model

from benchmarks.fascicles import csd_model, stanford
from benchmarks.harness import peak_memory_mb, print_table, timed
from isobrain.fascicles import FascicleModel
from isobrain.images.nifti import save_volume
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.simulation.diffusion import brain_voxels, scheme

GRADIENTS, VOXELS = scheme(64, (2000,), 4), 30_000


def ours(signal: Array, threads: int = 1) -> None:
    FascicleModel(GRADIENTS.bvals, GRADIENTS.bvecs, threads=threads).fit(signal)


def dipy(signal: Array) -> None:
    model = csd_model(GRADIENTS, (np.array([1.65e-3, 3e-4, 3e-4]), 0.9))
    peaks_from_model(model, signal, default_sphere, 0.3, 25, return_sh=False)


def on_stanford() -> list[float]:
    gradients, signal = stanford(1)
    response = (np.array([1.65e-3, 3e-4, 3e-4]), signal[..., ~gradients.weighted].mean())
    ours_s = timed(lambda: FascicleModel(gradients.bvals, gradients.bvecs).fit(signal), 3)[1]
    peer = partial(
        peaks_from_model, csd_model(gradients, response), signal, default_sphere, 0.3, 25
    )
    return [signal[..., 0].size / ours_s, timed(partial(peer, return_sh=False), 3)[1] / ours_s]


def mrtrix_seconds(signal: Array) -> float:
    with TemporaryDirectory() as folder:

        def call(*commands: str) -> None:
            for command in commands:
                subprocess.run(
                    [*command.split(), "-quiet", "-nthreads", "0"], check=True, cwd=folder
                )

        save_volume(
            Volume(signal.reshape(30, 20, -1, signal.shape[1]), np.eye(4)), f"{folder}/dwi.nii"
        )
        np.savetxt(f"{folder}/dwi.b", np.column_stack([GRADIENTS.bvecs, GRADIENTS.bvals]))
        z, weights = np.polynomial.legendre.leggauss(32)
        zonal = np.polynomial.legendre.legvander(z, 8)[:, ::2] * np.sqrt(
            np.pi * np.arange(1, 18, 4)
        )
        np.savetxt(
            f"{folder}/response.txt", [weights * 0.9 * np.exp(-2 * (0.3 + 1.35 * z**2)) @ zonal]
        )
        return timed(
            lambda: call(
                "dwi2fod csd dwi.nii response.txt fod.nii -grad dwi.b", "sh2peaks fod.nii peaks.nii"
            )
        )[1]


def large_fit() -> None:
    gradients = scheme(150, (2000,), 10)
    signal = brain_voxels(gradients, 2000, 20, np.random.default_rng(0)).signal.astype(np.float32)
    FascicleModel(gradients.bvals, gradients.bvecs, threads=2).fit(np.tile(signal, (100, 1)))


if __name__ == "__main__":
    voxels = brain_voxels(GRADIENTS, VOXELS, 20, np.random.default_rng(0)).signal
    ours(voxels[:10])
    seconds = {
        "isobrain": timed(lambda: ours(voxels), 2)[1],
        "isobrain, two threads": timed(lambda: ours(voxels, 2), 2)[1],
        "DIPY": timed(lambda: dipy(voxels))[1],
        "MRtrix3": mrtrix_seconds(voxels),
    }
    print_table(
        ["fit", "voxels/s", "time over isobrain's"],
        ([name, VOXELS / s, s / seconds["isobrain"]] for name, s in seconds.items()),
    )
    print_table(["sub-stanford, voxels/s", "DIPY's time over isobrain's"], [on_stanford()])
    print(f"200,000 voxels x 160 volumes: {peak_memory_mb(large_fit):.0f} MB")
