"""Lesions in people left out of training, beside three baselines, and in a healthy brain."""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import ants
import numpy as np
from scipy import ndimage
from sklearn.kernel_approximation import Nystroem
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from benchmarks.anatomy import to_ants
from benchmarks.harness import cached, data, peak_memory_mb, print_table, timed
from isobrain import metrics
from isobrain.anatomy import prepare_anatomy
from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.regions import label_voxels
from isobrain.images.volumes import Grid, Volume
from isobrain.lesions import PreparedFlair, prepare_flair, segment_lesions
from isobrain.lesions.candidates import touching
from isobrain.lesions.features import (
    FEATURES,
    FLAIR_FEATURES,
    Segments,
    segment_features,
    voxel_maps,
)
from isobrain.lesions.landmarks import find_landmarks
from isobrain.lesions.model import SegmentClassifier, lesion_mask
from isobrain.lesions.training import Examples, examples_of, fit_classifier
from isobrain.numerics.arrays import Array

_LEVELS = np.arange(1.5, 5, 0.5)
_SVM_MAPS = (
    "z_score",
    "over_cortex",
    "blob_small",
    "t1w",
    "prior_white",
    "depth",
    "to_ventricles",
    "lateral",
)


class Person(NamedTuple):
    name: str
    truth: Volume
    examples: list[Examples]
    segments: dict[int, tuple[Grid, Segments]]
    """By the number of features: with the T1w, and prepared from the FLAIR alone."""
    thresholded: list[float]
    """The Dice of thresholding with morphology, at each of the levels."""
    voxels: tuple[Array, Array]
    """The features and the truth of every bright voxel."""


def with_t1w(flair: Volume, t1w: Volume) -> PreparedFlair:
    anatomy = prepare_anatomy(t1w)
    return prepare_flair(flair, (anatomy.corrected, anatomy.mask.data, anatomy.warp))


def scans_of(name: str) -> tuple[Volume, Volume]:
    flair, t1w = (
        load_volume(data(f"lesions/{name}/anat/{name}_{kind}.nii.gz")) for kind in ("FLAIR", "T1w")
    )
    return flair, t1w


def describe(seed: int, name: str, cache: Path) -> Person:
    truth = load_mask(data(f"lesions/derivatives/truth/{name}/anat/{name}_label-L_mask.nii.gz"))
    scan = cached(cache / f"{name}_prepared", lambda: with_t1w(*scans_of(name)))
    alone = cached(cache / f"{name}_alone", lambda: prepare_flair(scans_of(name)[0]))
    examples = cached(cache / f"{name}_examples", lambda: examples_of(scan, truth, seed, alone))
    marks, marked = find_landmarks(scan), truth.resampled(scan.flair.grid).data >= 0.5
    segments = {
        len(FEATURES): (scan.flair.grid, segment_features(scan, marks)),
        len(FLAIR_FEATURES): (alone.flair.grid, segment_features(alone, find_landmarks(alone))),
    }
    maps = {key: values for key, values in voxel_maps(scan, marks) if key in _SVM_MAPS}
    in_white = maps["z_score"] * marks.region * (marks.priors.white > 0.4)
    thresholded = [
        metrics.dice(ndimage.binary_opening(in_white > level, np.ones((2, 2, 1))), marked)
        for level in _LEVELS
    ]
    maps |= {"anterior": marks.points[1], "superior": marks.points[2]}
    bright = marks.region & (maps["z_score"] > 1)
    return Person(
        name,
        truth,
        examples,
        segments,
        thresholded,
        (np.column_stack([v[bright] for v in maps.values()]), marked[bright]),
    )


def mask_of(person: Person, classifier: SegmentClassifier, features: int = len(FEATURES)) -> Array:
    grid, segments = person.segments[features]
    chances = classifier.judge(segments.rows, touching(segments.labels))[0]
    probability = Volume(np.append(0, chances)[segments.labels], grid.affine)
    return lesion_mask(probability.resampled(person.truth.grid), classifier.cutoff).data


def svm_dice(training: Sequence[Person], person: Person) -> float:
    """A radial-basis SVM, whose cutoff is the best for the training people."""
    random = np.random.default_rng(0)
    picks = [
        [array[at] for array in person.voxels]
        for person in training
        for at in [random.integers(len(person.voxels[1]), size=3000)]
    ]
    svm = make_pipeline(StandardScaler(), Nystroem(n_components=150, random_state=0), LinearSVC())
    svm.fit(*map(np.concatenate, zip(*picks, strict=True)))
    scored = [(svm.decision_function(rows), truth) for rows, truth in picks]
    cutoff = max(
        np.arange(-1, 1, 0.1),
        key=lambda c: sum(metrics.dice(score > c, truth) for score, truth in scored),
    )
    found = svm.decision_function(person.voxels[0]) > cutoff
    return 2 * (found & person.voxels[1]).sum() / (found.sum() + person.truth.data.sum())


def left_out(people: list[Person]) -> Iterator[list[Any]]:
    def site(person: Person) -> str:
        return person.name[4:6]

    by_site = {
        name: fit_classifier([p.examples for p in people if site(p) != name], len(FEATURES))[0]
        for name in set(map(site, people))
    }
    rows = []
    for person in people:
        others = [other for other in people if other is not person]
        examples, truth = [other.examples for other in others], person.truth
        classifier, k = fit_classifier(examples, len(FEATURES))
        masks = [
            mask_of(person, classifier),
            mask_of(person, by_site[site(person)]),
            mask_of(person, fit_classifier(examples, len(FLAIR_FEATURES))[0], len(FLAIR_FEATURES)),
            mask_of(person, fit_classifier(examples, len(FEATURES), (1.0,))[0]),
        ]
        true_ml, found_ml = (mask.sum() * truth.grid.voxel_ml for mask in (truth.data, masks[0]))
        low_ml, high_ml = classifier.candidate_model.load_range_ml(found_ml)
        rows.append([
            true_ml,
            k,
            *(metrics.dice(mask, truth.data) for mask in masks),
            svm_dice(others, person),
            person.thresholded[np.sum([other.thresholded for other in others], axis=0).argmax()],
            metrics.lesion_f1(masks[0], truth.data),
            metrics.pratt_figure_of_merit(masks[0], truth.data, truth.grid.spacing_mm),
            abs(found_ml / true_ml - 1),
            int(low_ml <= true_ml <= high_ml),
        ])  # fmt: skip
        yield [person.name, *rows[-1]]
    yield ["mean", *np.mean(rows, axis=0)]
    yield ["median", *np.median(rows, axis=0)]


def load_ml(scan: PreparedFlair) -> float:
    return segment_lesions(scan).mask.data.sum() * scan.flair.grid.voxel_ml


def healthy(cache: Path) -> Iterator[list[Any]]:
    path = data("normal/sub-01/anat/sub-01_FLAIR.nii.gz")
    mask = segment_lesions(cached(cache / "normal", lambda: prepare_flair(load_volume(path)))).mask
    yield ["normal", mask.data.sum() * mask.grid.voxel_ml, int(label_voxels(mask.data).max())]


def thickened(cache: Path) -> Iterator[list[Any]]:
    """The raw FLAIR's slices are averaged in fives, and all of its preparation is done again."""
    for name in (f"sub-{site}0{n}" for site in ("ca", "lj") for n in (1, 2, 3)):
        flair, t1w = scans_of(name)
        flair, thin = (
            flair.canonical(),
            cached(cache / f"{name}_prepared", partial(with_t1w, flair, t1w)),
        )
        step = round(5 / flair.grid.spacing_mm[2])
        slabs = ndimage.uniform_filter1d(flair.data, step, axis=2)[..., ::step]
        thick = Volume(slabs, flair.affine @ np.diag([1, 1, step, 1]))
        loads = [
            load_ml(scan)
            for scan in (thin, cached(cache / f"{name}_thick", partial(with_t1w, thick, t1w)))
        ]
        yield [name, *loads, loads[1] / loads[0] - 1]


def speed(cache: Path) -> list[float]:
    flair, t1w = scans_of("sub-lj02")
    scan = cached(cache / "sub-lj02_prepared", lambda: with_t1w(flair, t1w))
    ours_s, peer_s = (
        timed(lambda: segment_lesions(scan, flair.grid))[1],
        timed(lambda: ants.n4_bias_field_correction(to_ants(flair)))[1],
    )
    return [ours_s, peer_s, ours_s / peer_s, peak_memory_mb(segment_lesions, scan, flair.grid)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cache", type=Path, help="keeps prepared scans; empty it when the code changes"
    )
    parser.add_argument("studies", nargs="*", default=["left-out", "healthy", "thick", "speed"])
    given = parser.parse_args()
    given.cache.mkdir(parents=True, exist_ok=True)
    if "left-out" in given.studies:
        everyone = [
            describe(seed, path.name, given.cache)
            for seed, path in enumerate(sorted(data("lesions/derivatives/truth").glob("sub-*")))
        ]
        dices = ["Dice", "site left out", "FLAIR alone", "AdaBoost", "SVM", "threshold"]
        print_table(
            ["person", "mL", "k", *dices, "lesion F1", "Pratt", "volume error", "in range"],
            left_out(everyone),
        )
    if "healthy" in given.studies:
        print_table(["healthy head", "mL found", "lesions"], healthy(given.cache))
    if "thick" in given.studies:
        print_table(["person", "mL at 1 mm", "at 5 mm", "change"], thickened(given.cache))
    if "speed" in given.studies:
        print_table(["isobrain (s)", "N4 (s)", "isobrain / N4", "peak MB"], [speed(given.cache)])
