"""Fitting the candidate model, and choosing the cutoff with it, on held-out people."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from isobrain.lesions.candidates import (
    SMALLEST_ML,
    CandidateModel,
    Candidates,
    find_candidates,
    joined,
)
from isobrain.lesions.examples import Examples
from isobrain.lesions.outline import Calibrated, calibrated, outlined
from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly

# Few, since a dozen people choose among more mostly by chance.
_CUTOFFS, _LEAST_CONFIDENCES = (0.35, 0.4), (0.4, 0.45)
# Keeps one person's hundred lesions from outweighing everyone else's.
_USUAL_LESIONS = 30
# A load's error follows the rater's habits, and so is noisier than the other two scores.
_WEIGHT_OF_VOLUME = 0.5


class Scores(NamedTuple):
    dice: float
    lesion_f1: float
    load_error: float
    """The log of the ratio of the loads, each plus 1 mL."""


def scores_of(scan: Examples, candidates: Candidates, accepted: Array) -> Scores:
    assert scan.hits is not None
    chosen = candidates.by_segment(accepted)
    segments, lesions = scan.hits[chosen[scan.hits[:, 0]]].T
    precision = len(set(candidates.of_segment[segments])) / max(accepted.sum(), 1)
    recall = len(set(lesions)) / max(scan.lesions, 1)
    error = np.log((scan.volume_ml[chosen].sum() + 1) / (scan.true_ml + 1))
    return Scores(scan.dice(chosen), 2 * precision * recall / (precision + recall or 1), error)


@formerly("fit_second_look", chances="probabilities")
def fit_candidate_model(
    scans: Sequence[Examples], probabilities: Sequence[Array]
) -> tuple[float, CandidateModel] | None:
    """The cutoff and the candidate model that together do best by Dice, lesion-wise F1 and volume.

    None if the candidates are all true or all false, which leaves nothing to learn.
    """
    held_out = [
        (scan, calibrated(scan.rows, scored), scan.edges)
        for scan, scored in zip(scans, probabilities, strict=True)
        if scan.edges is not None
    ]
    options = []
    for cutoff in _CUTOFFS:
        found = [
            (scan, find_candidates(scan.volume_ml, segments.probabilities, edges, cutoff))
            for scan, segments, edges in held_out
        ]
        if len(set(true := [mark for pair in found for mark in _are_marked(*pair)])) < 2:
            continue
        weights = [
            _USUAL_LESIONS / (scan.lesions + _USUAL_LESIONS)
            for scan, candidates in found
            for _ in candidates.rows
        ]
        fitted = LogisticRegression(C=0.2).fit(
            np.vstack([candidates.rows for _, candidates in found]), true, weights
        )
        for least in _LEAST_CONFIDENCES:
            model = CandidateModel(fitted.coef_[0], float(fitted.intercept_[0]), least, 1.0)
            dices, f1s, errors = np.abs(
                [_outlined_scores(*person, cutoff, model) for person in held_out]
            ).T
            # The rank that a new person's error stays under nine times in ten.
            rank = min(math.ceil(0.9 * (len(errors) + 1)), len(errors))
            model = model._replace(load_factor=math.exp(np.sort(errors)[rank - 1]))
            options.append(
                (dices.mean() + f1s.mean() - _WEIGHT_OF_VOLUME * errors.mean(), cutoff, model)
            )
    return max(options, key=lambda trial: trial[0])[1:] if options else None


def _outlined_scores(
    scan: Examples, segments: Calibrated, edges: Array, cutoff: float, model: CandidateModel
) -> Scores:
    """Of the mask that the person would get."""
    pieces = joined(outlined(segments, edges, cutoff, model)[0] >= cutoff, edges)
    sizes_ml = np.bincount(pieces + 1, scan.volume_ml)[1:]
    lesions = Candidates(pieces, np.full(len(pieces), cutoff), np.empty((len(sizes_ml), 0)))
    return scores_of(scan, lesions, sizes_ml >= SMALLEST_ML)


def _are_marked(scan: Examples, candidates: Candidates) -> Array:
    assert scan.hits is not None
    return np.isin(np.arange(len(candidates.rows)), candidates.of_segment[scan.hits[:, 0]])
