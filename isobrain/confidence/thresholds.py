"""Which thresholds of a band are worth a look, and whether any is.

Each function takes the estimate and the two bounds, at the locations where they are finite.
"""

import math

import numpy as np

from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly

# An outer set that holds more of the map than this rules out nothing of interest.
_WIDEST_OUTER_SET = 0.95
# The very highest estimate is mostly luck.
_STRONG_PERCENTILE = 99


def is_below(threshold: float) -> bool:
    """Whether a threshold asks for the regions below it. So does -0."""
    return math.copysign(1, threshold) < 0


def suggest(estimate: Array, lower: Array, upper: Array) -> list[float]:
    if not estimate.size:
        return [0.0]
    if not _has_signs(estimate):
        found = _sure(lower, upper, (15, 50), (70, 95)) or _dividing(estimate, upper) or [0.0]
        # Few people share a lesion at any voxel, and the map would open with nothing in it.
        if 0 < (highest := float(estimate.max())) <= found[0]:
            found.insert(0, _roundest(highest / 4, highest / 2))
        return found
    sides = {1: (estimate, lower, upper), -1: (-estimate, -upper, -lower)}
    main = max(sides, key=lambda sign: ((sides[sign][1] > 0).sum(), sides[sign][0].max()))
    found = [sign * threshold for sign in sides for threshold in _sure(*sides[sign][1:], (30, 70))]
    found = found or [main * threshold for threshold in _dividing(sides[main][0], sides[main][2])]
    return sorted([0.0, *found])


@formerly("times_the_people")
def sample_size_factor(
    estimate: Array, lower: Array, upper: Array, is_comparison: bool = False
) -> float | None:
    """None if the band rules out a flat map: of 0, or for a mean of one sign of any one value.

    Otherwise the factor by which N must grow for its strongest locations to do so.
    """
    if not estimate.size:
        return math.inf
    if is_comparison or _has_signs(estimate):
        flat, is_ruled_out = 0.0, lower.max() > 0 or upper.min() < 0
    else:
        flat, is_ruled_out = (estimate.min() + estimate.max()) / 2, lower.max() > upper.min()
    if is_ruled_out:
        return None
    margins = np.where(estimate > flat, estimate - lower, upper - estimate)
    reach = np.abs(estimate - flat) / np.maximum(margins, 1e-30)
    strong = np.percentile(reach[reach > 0], _STRONG_PERCENTILE) if reach.any() else 0
    return float(strong**-2) if strong else math.inf


def _has_signs(estimate: Array) -> bool:
    return bool(estimate.min() < 0)


def _floor(upper: Array) -> float:
    """Above this, a threshold's outer set leaves out a part of the map."""
    return max(float(np.quantile(upper, 1 - _WIDEST_OUTER_SET)), 0)


def _sure(lower: Array, upper: Array, *percentiles: tuple[int, int]) -> list[float]:
    """In each range of the lower bounds, a threshold that something surely passes."""
    if not (bounds := lower[lower > _floor(upper)]).size:
        return []
    return sorted({_roundest(*np.percentile(bounds, span)) for span in percentiles})


def _dividing(estimate: Array, upper: Array) -> list[float]:
    """A threshold that something passes in the estimate, or failing that may pass."""
    for values in (estimate, upper):
        if (passing := values[values > _floor(upper)]).size:
            return [_roundest(*np.percentile(passing, [0, 60]))]
    return []


def _roundest(low: float, high: float) -> float:
    """The number of fewest digits between two positive ones."""
    power = math.floor(math.log10(high))
    for step in (multiple * 10.0 ** (power - finer) for finer in range(4) for multiple in (1, 0.5)):
        if (found := math.floor(high / step) * step) >= low:
            break
    return float(f"{found:.6g}")
