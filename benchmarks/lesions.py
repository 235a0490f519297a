"""Lesions in sites and people left out of training, beside two peers, and in healthy brains."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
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
from isobrain.atlases.cerebra import lobes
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
from isobrain.lesions.landmarks import Landmarks, find_landmarks
from isobrain.lesions.model import SegmentClassifier, lesion_mask
from isobrain.lesions.table import PERIVENTRICULAR_MM
from isobrain.lesions.training import KS, Examples, examples_of, fit_classifier
from isobrain.numerics.arrays import Array, unmask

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
_KINDS = ("under 10 mm³", "infratentorial", "periventricular", "other")


class Person(NamedTuple):
    name: str
    truth: Volume
    examples: list[Examples]
    segments: dict[int, tuple[Grid, Segments]]
    """By the number of features: with the T1w, and prepared from the FLAIR alone."""
    marked: Array
    """The truth on the prepared grid, which the rest share."""
    places: Array
    """Each voxel's index in `_KINDS`."""
    in_white: Array
    """The z-score in white matter, for thresholding."""
    bright: Array
    voxels: Array
    """The features of every bright voxel, for the SVM."""

    @property
    def site(self) -> str:
        return self.name[4:6]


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
    maps |= {"anterior": marks.points[1], "superior": marks.points[2]}
    bright = marks.region & (maps["z_score"] > 1)
    voxels = np.column_stack([values[bright] for values in maps.values()])
    return Person(name, truth, examples, segments, marked, _places(marks), in_white, bright, voxels)


def _places(marks: Landmarks) -> Array:
    below = [k for k, name in lobes().names.items() if name.endswith(("Cerebellum", "Brainstem"))]
    infratentorial = np.isin(lobes().at(marks.points.reshape(3, -1)), below)
    near = marks.to_ventricles_mm <= PERIVENTRICULAR_MM
    return np.select([infratentorial.reshape(near.shape), near], [1, 2], 3).astype(np.uint8)


def mask_of(person: Person, classifier: SegmentClassifier, features: int = len(FEATURES)) -> Volume:
    grid, segments = person.segments[features]
    chances = classifier.judge(segments.rows, touching(segments.labels))[0]
    probability = Volume(np.append(0, chances)[segments.labels], grid.affine)
    return lesion_mask(probability.resampled(person.truth.grid), classifier.cutoff)


def scores(found: Array, truth: Array) -> list[float]:
    """Dice, lesion F1, and the volume's error as a share of the rater's."""
    error = found.sum() / truth.sum() - 1
    return [metrics.dice(found, truth), metrics.lesion_f1(found, truth), error]


def summary(rows: Sequence[Sequence[float]]) -> list[float]:
    dices, f1s, errors = np.transpose(rows)
    return [dices.mean(), f1s.mean(), np.median(np.abs(errors))]


def svm_masks(training: Sequence[Person], tested: Sequence[Person]) -> Iterator[Array]:
    """A radial-basis SVM, whose cutoff is the best for the training people."""
    random = np.random.default_rng(0)
    picks = [
        [person.voxels[at], person.marked[person.bright][at]]
        for person in training
        for at in [random.integers(len(person.voxels), size=3000)]
    ]
    svm = make_pipeline(StandardScaler(), Nystroem(n_components=150, random_state=0), LinearSVC())
    svm.fit(*map(np.concatenate, zip(*picks, strict=True)))
    scored = [(svm.decision_function(rows), truth) for rows, truth in picks]
    cutoff = max(
        np.arange(-1, 1, 0.1),
        key=lambda c: sum(metrics.dice(score > c, truth) for score, truth in scored),
    )
    for person in tested:
        found = unmask(svm.decision_function(person.voxels) > cutoff, person.bright)
        yield lesion_mask(Volume(found, person.segments[len(FEATURES)][0].affine), 0.5).data


def threshold_masks(training: Sequence[Person], tested: Sequence[Person]) -> Iterator[Array]:
    """Thresholding with morphology, at the level that is best for the training people."""

    def opened(person: Person, level: float) -> Array:
        return ndimage.binary_opening(person.in_white > level, np.ones((2, 2, 1)))

    best = max(_LEVELS, key=lambda z: sum(metrics.dice(opened(p, z), p.marked) for p in training))
    return (opened(person, best) for person in tested)


def without_each_site(
    people: Sequence[Person], features: int = len(FEATURES), ks: Sequence[float] = KS
) -> dict[str, SegmentClassifier]:
    return {
        site: fit_classifier([p.examples for p in people if p.site != site], features, ks)[0]
        for site in sorted({person.site for person in people})
    }


def site_scores(
    people: Sequence[Person], by_site: dict[str, SegmentClassifier], features: int = len(FEATURES)
) -> list[list[float]]:
    return [scores(mask_of(p, by_site[p.site], features).data, p.truth.data) for p in people]


def by_person(people: Sequence[Person], classifiers: Iterable[SegmentClassifier]) -> None:
    rows, within = [], 0
    for person, classifier in zip(people, classifiers, strict=True):
        mask, truth = mask_of(person, classifier), person.truth
        true_ml, (low_ml, high_ml) = (
            truth.data.sum() * truth.grid.voxel_ml,
            classifier.load_range_ml(mask),
        )
        pratt = metrics.pratt_figure_of_merit(mask.data, truth.data, truth.grid.spacing_mm)
        rows.append([person.name, true_ml, pratt, *scores(mask.data, truth.data)])
        within += low_ml <= true_ml <= high_ml
    means = np.mean([row[1:3] for row in rows], axis=0)
    rows.append(["all", *means, *summary([row[3:] for row in rows])])
    print_table(["person", "mL", "Pratt", "Dice", "lesion F1", "volume error"], rows)
    print(f"The load's range held the rater's in {within} of {len(people)}.")


def beside_peers(
    people: Sequence[Person], by_site: dict[str, SegmentClassifier]
) -> Iterator[list[Any]]:
    alone = len(FLAIR_FEATURES)
    yield ["isobrain", *summary(site_scores(people, by_site))]
    yield ["FLAIR alone", *summary(site_scores(people, without_each_site(people, alone), alone))]
    yield ["AdaBoost", *summary(site_scores(people, without_each_site(people, ks=(1.0,))))]
    for name, peer in (("SVM", svm_masks), ("threshold", threshold_masks)):
        rows = []
        for site in by_site:
            tested = [person for person in people if person.site == site]
            masks = peer([person for person in people if person.site != site], tested)
            rows += [scores(mask, p.marked) for mask, p in zip(masks, tested, strict=True)]
        yield [name, *summary(rows)]


def kinds_of_error(
    people: Sequence[Person], by_site: dict[str, SegmentClassifier]
) -> Iterator[list[Any]]:
    counts = np.zeros((len(_KINDS), 3), int)
    for person in people:
        grid = person.segments[len(FEATURES)][0]
        found = mask_of(person, by_site[person.site]).resampled(grid).data >= 0.5
        for mask, other in ((person.marked, found), (found, person.marked)):
            pieces = label_voxels(mask)[mask]
            for number in np.unique(pieces):
                places = person.places[mask][pieces == number]
                kind = 0 if len(places) * grid.voxel_ml < 0.01 else places.min()
                is_lone = not other[mask][pieces == number].any()
                counts[kind] += [0, 0, is_lone] if mask is found else [1, is_lone, 0]
    return ([kind, *row] for kind, row in zip(_KINDS, counts.tolist(), strict=True))


def refitted(people: Sequence[Person]) -> Iterator[list[Any]]:
    """Another order of the same people gives other folds and other samples, and nothing else."""
    for seed in range(5):
        order = [people[at] for at in np.random.default_rng(seed).permutation(len(people))]
        yield [seed, *summary(site_scores(people, without_each_site(order, ks=(1.0,))))]


def load_ml(scan: PreparedFlair) -> float:
    return segment_lesions(scan).mask.data.sum() * scan.flair.grid.voxel_ml


def healthy(cache: Path) -> Iterator[list[Any]]:
    normal, flair, t1w = (
        load_volume(data(f"{study}/sub-01/anat/sub-01_{kind}.nii.gz"))
        for study, kind in (("normal", "FLAIR"), ("healthy", "FLAIR"), ("healthy", "T1w"))
    )
    for name, prepare in (
        ("normal", partial(prepare_flair, normal)),
        ("healthy", partial(with_t1w, flair, t1w)),
        ("healthy_alone", partial(prepare_flair, flair)),
    ):
        mask = segment_lesions(cached(cache / name, prepare)).mask
        yield [name, mask.data.sum() * mask.grid.voxel_ml, int(label_voxels(mask.data).max())]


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
    left_out = ["site", "person", "refit"]
    parser.add_argument("studies", nargs="*", default=[*left_out, "healthy", "thick", "speed"])
    given = parser.parse_args()
    given.cache.mkdir(parents=True, exist_ok=True)
    truths = sorted(data("lesions/derivatives/truth").glob("sub-*"))
    everyone = [
        describe(seed, path.name, given.cache)
        for seed, path in enumerate(truths if set(left_out) & set(given.studies) else [])
    ]
    measures = ["Dice", "lesion F1", "volume error"]
    if "site" in given.studies:
        fitted = without_each_site(everyone)
        by_person(everyone, (fitted[person.site] for person in everyone))
        print_table(["lesions", "marked", "missed", "false"], kinds_of_error(everyone, fitted))
        print_table(["method", *measures], beside_peers(everyone, fitted))
    if "person" in given.studies:
        others = ([p.examples for p in everyone if p is not person] for person in everyone)
        by_person(everyone, (fit_classifier(rest, len(FEATURES))[0] for rest in others))
    if "refit" in given.studies:
        print_table(["order", *measures], refitted(everyone))
    if "healthy" in given.studies:
        print_table(["healthy head", "mL found", "lesions"], healthy(given.cache))
    if "thick" in given.studies:
        print_table(["person", "mL at 1 mm", "at 5 mm", "change"], thickened(given.cache))
    if "speed" in given.studies:
        print_table(["isobrain (s)", "N4 (s)", "isobrain / N4", "peak MB"], [speed(given.cache)])
