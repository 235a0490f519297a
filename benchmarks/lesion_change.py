"""Change between visits: in `followup`, of planted lesions, and where there is none."""

import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks.harness import cached, data, print_table
from benchmarks.lesions import with_t1w
from isobrain import metrics
from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.regions import label_voxels
from isobrain.images.volumes import Grid, Volume
from isobrain.lesions import PreparedFlair, prepare_flair
from isobrain.lesions.change import STATES, compare_visits
from isobrain.lesions.difference import SMALLEST_CHANGE_ML
from isobrain.lesions.landmarks import find_landmarks
from isobrain.lesions.model import score_lesions
from isobrain.lesions.visits import Halfway, Visit
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.head import rician

PLANTED = 12
SCORES = (metrics.dice, metrics.lesion_f1)
FAINT = 0.14
"""A mean difference of the images, in units of white matter, under the least that we look for."""


def visit(scan: PreparedFlair, grid: Grid) -> Visit:
    return Visit.of(scan, score_lesions(scan, grid))


def subtracted(visits: Sequence[Visit], halfway: Halfway) -> tuple[Array, Array]:
    """The masks made alone, and then the images, subtracted on the later visit's grid."""
    grid, back = visits[1].numbers.grid, np.linalg.inv(halfway.transforms[1])
    earlier = visits[0].mask.resampled(grid, halfway.transforms[0] @ back).data >= 0.5
    pieces = label_voxels(earlier ^ visits[1].mask.data)
    is_large = np.bincount(pieces.ravel()) * grid.voxel_ml >= SMALLEST_CHANGE_ML
    rise = Volume(halfway.images[1] - halfway.images[0], halfway.grid.affine)
    return is_large[pieces] & (pieces > 0), rise.resampled(grid, back).data


def scored(name: str, visits: Sequence[Visit], truth: Array) -> list[Any]:
    change = compare_visits(*visits)
    found, states = change.labels.data > 0, [course.state for course in change.courses]
    (peer, rise), marks = subtracted(visits, change.halfway), label_voxels(truth)
    numbers = np.arange(1, marks.max() + 1)
    return [
        name,
        *(score(mask, truth) for mask in (found, peer) for score in SCORES),
        len(numbers),
        int((ndimage.mean(np.abs(rise), marks, numbers) < FAINT).sum()),
        len(np.unique(marks[found & truth])),
        *map(states.count, STATES),
    ]


def real(cache: Path) -> Iterator[list[Any]]:
    for person in ("sub-01", "sub-02"):
        t1w, visits = (
            load_volume(data(f"followup/{person}/ses-2/anat/{person}_ses-2_T1w.nii.gz")),
            [],
        )
        for session in ("ses-1", "ses-2"):
            flair = load_volume(
                data(f"followup/{person}/{session}/anat/{person}_{session}_FLAIR.nii.gz")
            )
            visits.append(
                visit(
                    cached(cache / f"{person}_{session}", partial(with_t1w, flair, t1w)), flair.grid
                )
            )
        truth = load_mask(next(data(f"followup/derivatives/truth/{person}").rglob("*.nii.gz")))
        yield scored(person, visits, truth.data)


def rescanned(flair: Volume, level: float, random: np.random.Generator) -> tuple[Volume, Array]:
    """Moved by some millimetres and degrees, and with 5% more noise. Also returns the transform."""
    transform = rigid_matrix(
        random.normal(0, 4, 3), random.normal(0, 0.07, 3), flair.grid.centre_mm
    )
    moved = flair.resampled(flair.grid, transform, 3).data.clip(min=0)
    return flair.with_data(
        1.3 * rician(moved, 0.05 * level, random) * (moved > 0.02 * level)
    ), transform


def spots(scan: PreparedFlair, grid: Grid, random: np.random.Generator) -> Array:
    """Soft balls of 4 to 10 mm across, in deep and subcortical white matter."""
    marks = find_landmarks(scan)
    white = (
        (marks.priors.white > 0.9)
        & (np.abs(marks.relative.data - 1) < 0.08)
        & (marks.to_sulci_mm > 5)
    )
    points, share = np.moveaxis(grid.points(), 0, -1), np.zeros(grid.shape, np.float32)
    for centre_mm in random.choice(scan.flair.grid.points_in(white).T, PLANTED):
        beyond_mm = np.linalg.norm(points - centre_mm, axis=-1) - random.uniform(2, 5)
        share = np.maximum(share, np.clip(0.5 - beyond_mm / 2, 0, 1))
    return share


def made_up(cache: Path) -> Iterator[list[Any]]:
    """From the FLAIR alone. The shipped model never saw `normal` or `raw01`."""
    for seed, stem in enumerate(
        (
            "normal/sub-01/anat/sub-01",
            "lesions/sub-raw01/anat/sub-raw01",
            "lesions/sub-ta05/anat/sub-ta05",
        )
    ):
        flair, random = load_volume(data(f"{stem}_FLAIR.nii.gz")), np.random.default_rng(seed)
        name = "normal" if stem.startswith("normal") else stem.rpartition("/")[2]
        scan = cached(
            cache / (name if name == "normal" else f"{name}_alone"), partial(prepare_flair, flair)
        )
        first, share = visit(scan, flair.grid), spots(scan, flair.grid, random)
        level = float(np.median(flair.resampled(scan.flair.grid).data[scan.mask]))
        for kind, rise in (("copy", 0.0), ("planted", 0.5)):
            later, transform = rescanned(
                flair.with_data(flair.data * (1 + rise * share)), level, random
            )
            truth = flair.with_data(share).resampled(flair.grid, transform).data * rise > 0.25
            prepared = cached(cache / f"{name}_{kind}", partial(prepare_flair, later))
            yield scored(f"{name}, {kind}", (first, visit(prepared, later.grid)), truth)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    scores = ["Dice", "lesion F1", "subtracted: Dice", "lesion F1"]
    for rows in (real, made_up):
        print_table(["visits", *scores, "marks", "faint", "found", *STATES], rows(folder))
