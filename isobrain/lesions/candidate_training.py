"""Fitting the candidate model, and choosing the cutoff with it, on held-out scored."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from isobrain.lesions.candidates import CandidateModel, Candidates, find_candidates
from isobrain.lesions.examples import Examples
from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly

# Few, since a dozen people choose among more mostly by chance.
_CUTOFFS, _LEAST_CONFIDENCES = (0.3, 0.35, 0.4), (0.35, 0.45)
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
    options = []
    for cutoff in _CUTOFFS:
        found = [
            (scan, find_candidates(scan.volume_ml, scored, scan.edges, cutoff))
            for scan, scored in zip(scans, probabilities, strict=True)
            if scan.edges is not None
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
                [
                    scores_of(scan, candidates, model.confidence(candidates) >= least)
                    for scan, candidates in found
                ]
            ).T
            # The rank that a new person's error stays under nine times in ten.
            rank = min(math.ceil(0.9 * (len(errors) + 1)), len(errors))
            model = model._replace(load_factor=math.exp(np.sort(errors)[rank - 1]))
            options.append(
                (dices.mean() + f1s.mean() - _WEIGHT_OF_VOLUME * errors.mean(), cutoff, model)
            )
    return max(options, key=lambda trial: trial[0])[1:] if options else None


def _are_marked(scan: Examples, candidates: Candidates) -> Array:
    assert scan.hits is not None
    return np.isin(np.arange(len(candidates.rows)), candidates.of_segment[scan.hits[:, 0]])
