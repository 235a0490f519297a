"""Where a lesion ends, judged against the contrast that lesions have in this very scan.

Lesions are twice as bright over white matter on one scanner as on another, and raters follow the
contrast that they see. A classifier with fixed thresholds outlines too much on the first scanner,
and too little on the second.
"""

import numpy as np
from scipy.special import expit, logit

from isobrain.lesions.candidates import greatest_of, joined
from isobrain.numerics.arrays import Array

# In log odds, for the whole of the scan's contrast. They are even at half of it.
_STEEPNESS = 10.0
# Over white matter, in its units: among the training scans, and where there is hardly any lesion.
_USUAL_CONTRAST, _FAINT_CONTRAST = 0.8, 0.6
_LEAST_ML, _LIKELY, _CORE = 0.1, 0.3, 0.8


def lesion_contrast(over_white: Array, volume_ml: Array, probabilities: Array) -> float:
    """What the brightest tenth of the likely lesions exceeds."""
    weights = volume_ml * probabilities * (probabilities > _LIKELY)
    if not weights.any():
        return _FAINT_CONTRAST
    measured = np.quantile(over_white, 0.9, weights=weights, method="inverted_cdf")
    trust = weights.sum() / (weights.sum() + _LEAST_ML)
    return max(float(trust * measured + (1 - trust) * _FAINT_CONTRAST), 0.1)


def outlined(
    over_white: Array,
    volume_ml: Array,
    probabilities: Array,
    edges: Array,
    lesion_of: Array,
    cutoff: float,
) -> Array:
    """The segments' probabilities, which pass the cutoff just in the lesions as now outlined.

    `lesion_of` has each segment's accepted candidate, or -1. None is lost, and none is added.
    """
    contrast = lesion_contrast(over_white, volume_ml, probabilities)
    odds = logit(probabilities.clip(1e-4, 1 - 1e-4)) + np.log(_USUAL_CONTRAST / contrast)
    adjusted = expit(odds + _STEEPNESS * (over_white / contrast - 0.5)) * (probabilities > 0)
    peaks = np.append(greatest_of(probabilities, lesion_of), np.inf)[lesion_of]
    core = probabilities >= _CORE * peaks
    pieces = joined(core | (adjusted >= cutoff), edges)
    return np.where(
        np.isin(pieces, pieces[core]),
        # A voxel of a finer grid is interpolated, so the core needs room above the cutoff.
        np.maximum(adjusted, np.where(core, np.maximum(probabilities, 1.4 * cutoff), 0)),
        np.minimum(np.minimum(adjusted, probabilities), 0.9 * cutoff),
    )
