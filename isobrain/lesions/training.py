"""Training a lesion model. Every choice is made by cross-validation among the training people."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from isobrain.errors import DataError
from isobrain.images.regions import label_voxels
from isobrain.images.volumes import Volume
from isobrain.lesions.augment import augmented
from isobrain.lesions.boosting import ARBoostClassifier
from isobrain.lesions.candidate_training import fit_candidate_model
from isobrain.lesions.candidates import touching
from isobrain.lesions.committee import Committee, fit_committee
from isobrain.lesions.examples import Examples
from isobrain.lesions.features import FEATURES, FLAIR_FEATURES, Segments, segment_features
from isobrain.lesions.landmarks import find_landmarks
from isobrain.lesions.model import LesionModel, SegmentClassifier
from isobrain.lesions.prepare import PreparedFlair
from isobrain.lesions.trees import Trees
from isobrain.models.folds import person_folds
from isobrain.numerics.arrays import Array

KS = (1.0, 2.0, 6.0)
_ROUNDS, _PREFILTER_ROUNDS = 120, 40
_DEPTH = 3
_LOST_TO_THE_PREFILTER = 0.02
_SEGMENTS_EACH = 1500
_FEWEST_PEOPLE = 3
# Each lesion weighs as if it were larger by up to this, and by half of it at the second volume.
_BONUS_ML, _SPECK_ML = 0.1, 0.03
_CUTOFFS = np.arange(0.1, 0.8, 0.025)


def examples_of(
    scan: PreparedFlair, truth: Volume, seed: int = 0, alone: PreparedFlair | None = None
) -> list[Examples]:
    """The scan as it is, and then its variants. `alone` is it as prepared without its T1w."""
    marked, marks = truth.resampled(scan.flair.grid).data >= 0.5, find_landmarks(scan)
    examples = [_scored(scan, segment_features(scan, marks), marked, real=True)]
    for variant, variant_marks in augmented(scan, marked, marks, np.random.default_rng(seed)):
        segments = segment_features(variant, find_landmarks(variant))
        examples.append(_scored(variant, segments, variant_marks, real=False))
    if alone:
        marked = truth.resampled(alone.flair.grid).data >= 0.5
        segments = segment_features(alone, find_landmarks(alone))
        examples.append(_scored(alone, segments, marked, real=True))
    return examples


def _scored(scan: PreparedFlair, segments: Segments, truth: Array, real: bool) -> Examples:
    voxel_ml, labels = scan.flair.grid.voxel_ml, segments.labels.ravel()
    sizes, marked = (
        np.bincount(labels, weights)[1:] * voxel_ml for weights in (None, truth.ravel())
    )
    pieces, both = label_voxels(truth), truth & (segments.labels > 0)
    hits = np.unique(np.column_stack([segments.labels[both] - 1, pieces[both]]), axis=0)
    true_ml, edges = float(truth.sum() * voxel_ml), touching(segments.labels)
    return Examples(segments.rows, sizes, marked, true_ml, real, edges, hits, int(pieces.max()))


def train(people: Sequence[Sequence[Examples]], card: dict[str, Any]) -> LesionModel:
    """A model of everyone, whose card has the scores of models that never saw each person."""
    if sum(any(scan.true_ml for scan in scans if scan.real) for scans in people) < _FEWEST_PEOPLE:
        raise DataError(
            f"Training needs at least {_FEWEST_PEOPLE} people with lesions. Label more."
        )
    kinds: dict[str, Sequence[str]] = {"flair_alone": FLAIR_FEATURES}
    if all(_as_met(scans, len(FEATURES)) for scans in people):
        kinds["with_t1w"] = FEATURES
    classifiers, described = {}, {}
    for kind, names in kinds.items():
        scores = []
        for kept, left_out in person_folds(range(len(people)), 4):
            fitted = fit_classifier([people[i] for i in kept], len(names))[0]
            real = [scan for i in left_out for scan in _as_met(people[i], len(names))]
            scores += [
                scan.dice(fitted.judge(scan.rows, scan.edges)[0] >= fitted.cutoff) for scan in real
            ]
        classifiers[kind], k = fit_classifier(people, len(names))
        shares = classifiers[kind].trees.importances(len(names))
        chosen = {names[i]: round(float(shares[i]), 3) for i in np.argsort(-shares) if shares[i]}
        described[kind] = {
            "held_out_dice": round(float(np.mean(scores)), 3),
            "k": k,
            "features_chosen": chosen,
        }
    return LesionModel(
        classifiers["flair_alone"],
        classifiers.get("with_t1w"),
        card | {"people": len(people)} | described,
    )


def fit_classifier(
    people: Sequence[Sequence[Examples]],
    features: int,
    ks: Sequence[float] = KS,
    depth: int = _DEPTH,
) -> tuple[SegmentClassifier, float]:
    """On the first so many features. Also returns the k that was chosen."""
    random = np.random.default_rng(0)
    owned = [
        (person, scan)
        for person, scans in enumerate(people)
        for scan in scans
        if scan.rows.shape[1] >= features
    ]
    scans = [_thinned(scan, random) for _, scan in owned]
    lesion = np.concatenate([2 * scan.lesion_ml > scan.volume_ml for scan in scans])
    weights = np.concatenate([_weights(scan) for scan in scans])
    rows = np.concatenate([scan.rows[:, :features] for scan in scans])
    owners = np.repeat([person for person, _ in owned], [len(scan.rows) for scan in scans])
    prefilter = _prefilter(rows, lesion, weights)
    kept = prefilter.score(rows) >= 0
    doubtful = [array[kept] for array in (rows, lesion, weights, owners)]

    def held_out(committee: Committee, person: int, scan: Examples) -> Array:
        probabilities, passed = np.zeros(len(scan.rows)), prefilter.score(scan.rows) >= 0
        probabilities[passed] = committee.held_out(scan.rows[passed], person)
        return probabilities

    real = [
        (person, scan) for person, scans in enumerate(people) for scan in _as_met(scans, features)
    ]
    options = []
    for k in ks:
        committee = fit_committee(ARBoostClassifier(k, _ROUNDS, depth=depth), *doubtful)
        probabilities = [held_out(committee, *example) for example in real]
        options.append(
            (*_best_cutoff([scan for _, scan in real], probabilities), committee, probabilities, k)
        )
    cutoff, _, committee, probabilities, k = max(options, key=lambda trial: trial[1])
    cutoff, model = fit_candidate_model([scan for _, scan in real], probabilities) or (cutoff, None)
    return SegmentClassifier(prefilter, *committee[:3], cutoff, model, follows_contrast=True), k


def _as_met(scans: Sequence[Examples], features: int) -> list[Examples]:
    """A person's real scans, if possible as a classifier of so many features meets them."""
    usable = [scan for scan in scans if scan.real and scan.rows.shape[1] >= features]
    return [scan for scan in usable if scan.rows.shape[1] == features] or usable


def _prefilter(rows: Array, lesion: Array, weights: Array) -> Trees:
    """Stumps that pass nearly all lesions, and enough other segments to learn from."""
    stumps = ARBoostClassifier(1, _PREFILTER_ROUNDS).fit(rows, lesion, weights).trees_
    scores = stumps.score(rows)
    faintest = np.quantile(
        scores[lesion], _LOST_TO_THE_PREFILTER, weights=weights[lesion], method="inverted_cdf"
    )
    # Lowered a little, so that rounding in the stored model cannot turn a tie.
    bar = min(faintest, np.quantile(scores[~lesion], 0.9)) - 0.01
    return stumps._replace(votes=stumps.votes - bar / len(stumps.votes))


def _best_cutoff(scans: Sequence[Examples], probabilities: Sequence[Array]) -> tuple[float, float]:
    """For the scans that were not augmented, with their mean Dice."""
    real = [(scan, scored) for scan, scored in zip(scans, probabilities, strict=True) if scan.real]
    dices = [np.mean([scan.dice(scored >= cutoff) for scan, scored in real]) for cutoff in _CUTOFFS]
    return float(_CUTOFFS[np.argmax(dices)].round(3)), float(max(dices))


def _weights(scan: Examples) -> Array:
    """A millilitre matters more to the Dice of someone who has few.

    A healed scan counts least, since it keeps faint lesions that the rater passed over.
    """
    trust = 1.0 if scan.real else 0.4 if scan.true_ml else 0.06
    return trust * scan.volume_ml / (scan.true_ml + 5)


def _emphasis(scan: Examples) -> Array:
    """A small lesion counts as much as a large one in the clinic, and hardly at all by volume."""
    whole_ml = np.full(len(scan.rows), np.inf)
    if scan.hits is not None:
        segments, lesions = scan.hits.T
        whole_ml[segments] = np.bincount(lesions, scan.lesion_ml[segments])[lesions]
    return 1 + (2 * scan.lesion_ml > scan.volume_ml) * _BONUS_ML / (whole_ml + _SPECK_ML)


def _thinned(scan: Examples, random: np.random.Generator) -> Examples:
    """A sample that favours large, bright and marked segments, reweighted to stand for all."""
    brightness = np.clip(scan.rows[:, FEATURES.index("z_score")], 0.3, 3)
    interest = scan.volume_ml * brightness**2 + 10 * scan.lesion_ml
    chance = np.minimum(_SEGMENTS_EACH * (2 if scan.real else 1) * interest / interest.sum(), 1)
    kept = random.random(len(chance)) < chance
    weights = _emphasis(scan) / chance
    return scan._replace(
        rows=scan.rows[kept],
        volume_ml=(scan.volume_ml * weights)[kept],
        lesion_ml=(scan.lesion_ml * weights)[kept],
    )
