"""Opposite pairs with strong, folding fields, simulated from real EPI heads.

The argument is the command of PyHySCO (Julian and Ruthotto 2024), which needs PyTorch, and so an
environment apart: `pip install PyHySCO==0.0.4`.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nibabel as nib
import numpy as np
from skimage.filters import threshold_otsu

from benchmarks.distortion import correlation
from benchmarks.harness import data, print_table
from isobrain.distortion import displacement_from_pair, unwarp
from isobrain.distortion.columns import at_centres
from isobrain.images.morphology import largest_piece, without_holes
from isobrain.images.nifti import load_series
from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array
from isobrain.simulation.distortion import cavity_shift, distorted, sinus_shift
from isobrain.simulation.head import rician

IN_THE_DESIGN = (
    "distortion/sub-01/dwi/sub-01_dir-PA_dwi",
    "twoecho/sub-01/func/sub-01_task-rest_echo-2_bold",
)
HELD_OUT = (
    "diffusion/sub-siemens/dwi/sub-siemens_dwi",
    "diffusion/sub-canon/dwi/sub-canon_acq-straight_dwi",
    "localiser/sub-02/func/sub-02_task-oneback_run-1_bold",
)
FIELDS: dict[str, Callable[[Grid, Array, np.random.Generator], Array]] = {
    "steep, 15 mm": lambda grid, brain, random: cavity_shift(grid, brain, 15, random),
    "steep, 30 mm": lambda grid, brain, random: cavity_shift(grid, brain, 30, random),
    "broad, 55 mm": lambda grid, brain, _: 4 * sinus_shift(grid, brain),
}
Solver = Callable[[Volume, Volume], Array]


def by_isobrain(forward: Volume, reverse: Volume) -> Array:
    return displacement_from_pair(forward.data, reverse.data, 1, forward.grid.spacing_mm)


def by_pyhysco(command: str, *pair: Volume) -> Array:
    spacing_mm = pair[0].grid.spacing_mm
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.nii.gz") for name in ("forward", "reverse")]
        for image, path in zip(pair, paths, strict=True):
            nib.Nifti1Image(np.float32(image.data), np.diag([*spacing_mm, 1])).to_filename(path)
        options = ["--output_dir", f"{folder}/", "--correction", "jac"]
        subprocess.run([command, *paths, "2", *options], check=True, capture_output=True)
        edges_mm = nib.load(next(Path(folder).glob("*EstFieldMap.nii.gz"))).get_fdata()
    return np.moveaxis(at_centres(np.moveaxis(edges_mm, 1, -1)), -1, 1) / spacing_mm[1]


def scores(name: str, field: str, solvers: list[Solver]) -> Iterator[Any]:
    series = load_series(data(f"{name}.nii.gz")).canonical()
    # With room for the signal that is thrown out of the head.
    first_volume = np.pad(series.data[..., 0], ((0, 0), (10, 10), (0, 0)))
    truth, random = Volume(first_volume, series.affine), np.random.default_rng(0)
    smooth = truth.smoothed(10).data.clip(max=np.percentile(truth.data, 85))
    brain = without_holes(largest_piece(smooth > threshold_otsu(smooth)))
    shift = FIELDS[field](truth.grid, brain, random)
    noise = 0.06 * np.median(truth.data[brain])
    pair = [
        truth.with_data(rician(distorted(truth.data, s), noise, random)) for s in (shift, -shift)
    ]
    yield correlation(pair[0].data, pair[1].data, brain)
    for solve in solvers:
        found = solve(*pair)
        first, second = unwarp(pair[0].data, found), unwarp(pair[1].data, -found)
        yield correlation(first, second, brain)
        yield correlation(first + second, truth.data, brain)
        yield np.sqrt(np.mean((found - shift)[brain] ** 2)) * truth.grid.spacing_mm[1]


if __name__ == "__main__":
    chosen = [by_isobrain, partial(by_pyhysco, sys.argv[1])]
    columns = ["after", "with the truth", "RMS error, mm"]
    print_table(
        ["head", "field", "the two correlate", *columns, *(f"PyHySCO: {c}" for c in columns)],
        (
            [Path(name).parts[0] + Path(name).parts[1][3:], field, *scores(name, field, chosen)]
            for name in (*IN_THE_DESIGN, *HELD_OUT)
            for field in FIELDS
        ),
    )
