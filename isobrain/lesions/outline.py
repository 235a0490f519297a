"""From segments' probabilities to lesions, by the contrast that lesions have in this very scan.

Lesions are twice as bright over white matter on one scanner as on another, and raters follow the
contrast that they see. A classifier with fixed thresholds marks too much on the first scanner, and
too little on the second.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from isobrain.lesions.candidates import CandidateModel, find_candidates, greatest_of, joined
from isobrain.lesions.features import FEATURES
from isobrain.lesions.normal_brightness import are_normal, in_lining, in_normal_places
from isobrain.numerics.arrays import Array

# In log odds, for the whole of the scan's contrast. They are even at half of it.
_STEEPNESS = 10.0
# Over white matter, in its units: among the training scans, and where there is hardly any lesion.
_USUAL_CONTRAST, _FAINT_CONTRAST = 0.8, 0.6
_LEAST_ML, _LIKELY, _CORE = 0.1, 0.3, 0.8
_LOG_ODDS_AGAINST_LINING = 2.5


class Calibrated(NamedTuple):
    """Each has a value for every segment."""

    volume_ml: Array
    probabilities: Array
    """That it is lesion, given the scan's contrast."""
    within: Array
    """That it lies within the outline, if there is a lesion."""
    in_normal_place: Array


def lesion_contrast(over_white: Array, volume_ml: Array, probabilities: Array) -> float:
    """What the brightest tenth of the likely lesions exceeds."""
    weights = volume_ml * probabilities * (probabilities > _LIKELY)
    if not weights.any():
        return _FAINT_CONTRAST
    measured = np.quantile(over_white, 0.9, weights=weights, method="inverted_cdf")
    trust = weights.sum() / (weights.sum() + _LEAST_ML)
    return max(float(trust * measured + (1 - trust) * _FAINT_CONTRAST), 0.1)


def calibrated(rows: Array, probabilities: Array) -> Calibrated:
    """From one scan's features (segments, features), and the classifier's probabilities."""
    features = dict(zip(FEATURES, rows.T, strict=False))
    over_white, volume_ml = features["over_white"], features["volume"] / 1000
    contrast = lesion_contrast(over_white, volume_ml, probabilities)
    log_odds = logit(probabilities.clip(max=1 - 1e-4)) + np.log(_USUAL_CONTRAST / contrast)
    log_odds -= _LOG_ODDS_AGAINST_LINING * in_lining(features)
    within = expit(log_odds + _STEEPNESS * (over_white / contrast - 0.5))
    return Calibrated(volume_ml, expit(log_odds), within, in_normal_places(features))


def outlined(
    segments: Calibrated, edges: Array, cutoff: float, model: CandidateModel
) -> tuple[Array, Array]:
    """Probabilities that pass the cutoff just in the lesions, and each segment's confidence."""
    volume_ml, probabilities, within, in_normal_place = segments
    found = find_candidates(volume_ml, probabilities, edges, cutoff)
    confidence = found.by_segment(model.confidence(found))
    confidence[are_normal(found.of_segment, volume_ml, in_normal_place)] = 0
    accepted = np.where(confidence >= model.least, found.of_segment, -1)
    peaks = np.append(greatest_of(probabilities, accepted), np.inf)[accepted]
    core = probabilities >= _CORE * peaks
    pieces = joined(core | (within >= cutoff), edges)
    is_lesion = np.isin(pieces, pieces[core]) & ~are_normal(pieces, volume_ml, in_normal_place)
    # A voxel of a finer grid is interpolated, so the core needs room above the cutoff.
    inside = np.maximum(within, core * np.maximum(probabilities, 1.4 * cutoff))
    outside = np.minimum(np.minimum(within, probabilities), 0.9 * cutoff)
    return np.where(is_lesion, inside, outside), confidence
