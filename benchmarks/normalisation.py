"""Spatial normalisation, scored by how well experts' labels of different people then overlap.

Neither method sees a label. The peer is ANTs' full SyN, which takes over half an hour a person: set
ISOBRAIN_BENCHMARK_CACHE to keep its results. An argument such as 1.5 gives it a coarser template,
in millimetres, which is several times quicker.
"""

import os
import sys
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

import ants
import numpy as np

from benchmarks.anatomy import to_ants
from benchmarks.experts import REPORTED, labels_of
from benchmarks.harness import cached, data, print_table, timed
from isobrain.anatomy import prepare_anatomy
from isobrain.images.nifti import load_volume
from isobrain.images.template import template
from isobrain.numerics.arrays import Array

PEOPLE = REPORTED[:2]
_FIRST_CORTICAL_LABEL = 100
# Smaller labels, such as vessels, are missing in some people.
_LEAST_VOXELS = 300


def by_isobrain(scan: Path) -> Array:
    t1w = load_volume(scan)
    labels = t1w.with_data(labels_of(scan, "structures"))
    return prepare_anatomy(t1w).warp.to_standard(labels, template().grid, 0).data.astype(np.uint8)


def by_syn(scan: Path, spacing_mm: float) -> Array:
    """N4, and then the recipe of antsRegistrationSyN.sh: cross-correlation, at four scales."""
    t1w = load_volume(scan)
    box = template().cropped_to(template().data > 0, 5)
    fixed, moving = to_ants(box.upright(spacing_mm)), to_ants(t1w)
    moving = ants.n4_bias_field_correction(moving, to_ants(t1w.with_data(t1w.data > 0)))
    labels = to_ants(t1w.with_data(labels_of(scan, "structures")))
    with TemporaryDirectory() as folder:
        found = ants.registration(fixed, moving, "antsRegistrationSyN[s]", outprefix=f"{folder}/")
        warp = found["fwdtransforms"]
        carried = ants.apply_transforms(to_ants(box), labels, warp, "nearestNeighbor")
    return box.with_data(carried.numpy()).resampled(template().grid, order=0).data.astype(np.uint8)


def timed_syn(scan: Path, spacing_mm: float) -> tuple[Array, float]:
    def register() -> tuple[Array, float]:
        return timed(lambda: by_syn(scan, spacing_mm))

    if folder := os.environ.get("ISOBRAIN_BENCHMARK_CACHE"):
        return cached(Path(folder, f"syn_{scan.name[:6]}_{spacing_mm:g}.pk"), register)
    return register()


def overlaps(people: list[Array]) -> tuple[float, float]:
    """The mean Dice over all pairs of people: of cortical labels, and of the others."""
    sizes = np.array([np.bincount(labels.ravel(), minlength=256) for labels in people])
    scored = np.flatnonzero(sizes.min(axis=0) >= _LEAST_VOXELS)[1:]
    dice = np.mean(
        [
            2
            * np.bincount(people[a][people[a] == people[b]], minlength=256)[scored]
            / (sizes[a] + sizes[b])[scored]
            for a, b in combinations(range(len(people)), 2)
        ],
        axis=0,
    )
    cortical = scored >= _FIRST_CORTICAL_LABEL
    return dice[cortical].mean(), dice[~cortical].mean()


if __name__ == "__main__":
    scans = [next(data(f"experts/{person}/ses-1/anat").glob("*_T1w.nii.gz")) for person in PEOPLE]
    spacing_mm = float(sys.argv[1]) if sys.argv[1:] else 1.0
    results = {
        f"ANTs' SyN, at {spacing_mm:g} mm": [timed_syn(scan, spacing_mm) for scan in scans],
        "isobrain": [timed(lambda scan=scan: by_isobrain(scan)) for scan in scans],
    }
    print_table(
        ["method", "Dice of cortical labels", "of other labels", "seconds a person"],
        (
            [name, *overlaps([labels for labels, _ in runs]), np.mean([s for _, s in runs])]
            for name, runs in results.items()
        ),
    )
