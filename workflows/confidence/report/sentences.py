"""What a band found, in a sentence."""

import math

import numpy as np

from isobrain.confidence.band import ConfidenceBand
from isobrain.confidence.thresholds import is_below
from workflows.bands.words import number
from workflows.confidence.inputs import Caption

# Beyond this many times the people, the estimate is as likely noise as an effect.
_MOST_TIMES = 100
_WHY = {
    "hoeffding": "values that pile up at 0 and 1 allow only wide bounds (try the regional band, "
    "the density maps or --smoothing)",
    "binomial": "so few people at each voxel allow only wide bounds (try the regional band)",
}


def amount(value: float, units: str) -> str:
    gap = "" if units.startswith("%") else " "
    return f"{number(value, 6)}{gap}{units}" if value and units else number(value, 6)


def claim(words: Caption, threshold: float, surely: str = "surely") -> str:
    below = is_below(threshold)
    if words.slope_of and not threshold:
        return f"{words.title} {surely} {'falls' if below else 'rises'} with {words.slope_of}"
    side = "below" if below else "above"
    return f"{words.subject} is {surely} {side} {amount(threshold, words.units)}"


def is_description(band: ConfidenceBand, words: Caption) -> bool:
    """Whether it is the plain mean of an amount, of which "above 0" would be no finding."""
    return (
        words.subject == words.title and not words.is_difference and not (band.estimate < 0).any()
    )


def corrected_p(band: ConfidenceBand, what: str) -> list[str]:
    """What the permutation test found, and how its claim differs from the band's."""
    tests = {"max-t": band.p_max_t, "TFCE": band.p_tfce}
    counts = [f"{(p < band.alpha).sum():,} by {name}" for name, p in tests.items() if p is not None]
    if not counts:
        return []
    tfce = ", and one by TFCE only that some cluster through it holds an effect" * (len(counts) > 1)
    return [
        f"Corrected p is under {band.alpha:g} in {what}: {' and '.join(counts)}. A p by max-t says "
        f"that the effect there is not 0{tfce}, whereas the band bounds its size everywhere, and "
        "so also says where it is small."
    ]


def says_nothing(band: ConfidenceBand, words: Caption) -> str | None:
    """Why, and what it would take. None if the band does say something."""
    if (needed := band.people_needed(words.subject != words.title)) is None:
        return None
    count = int(band.people.max())
    opening = f"{words.subject.removesuffix(',')}: nothing is sure with {count} people"
    if not np.isfinite(band.lower).any():
        return f"{opening}, since too few of them have a value, or differ from the rest."
    why = _WHY.get(band.method, "the effect is small beside the differences between people")
    if needed > _MOST_TIMES * count:
        return f"{opening}, since {why}, and no likely number of people would change that."
    least = 10 * math.ceil(max(needed, count + 1) / 10)
    return (
        f"{opening}, since {why}; it would take {least} or more, "
        "if the strongest effects are as large as they look."
    )
