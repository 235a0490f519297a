"""Values of a covariate that are probably no measurements: codes for a gap, and slips."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

_CODE = re.compile(r"-[1789]|-?(9{2,}|8{2,}|7{2,}|9+[78])(\.9+)?")
_WORDS_FOR_A_GAP = ("na", "nan", "null", "missing", "#n/a", "?", ".", "-")
# A value's distance from the others, in units of their range.
_FAR, _BEYOND_DOUBT = 1.5, 10.0
_MOST_CODES, _FEWEST_OTHERS = 3, 5


def is_code_for_a_gap(cell: str) -> bool:
    """Of a factor's level, where a short number may well be a real group's code."""
    return cell.lower() in _WORDS_FOR_A_GAP or (len(cell) > 2 and bool(_CODE.fullmatch(cell)))


def odd_values(values: Sequence[float]) -> Iterator[tuple[float, bool]]:
    """Those that lie far from all the others, each with whether it is surely a code."""
    distinct = np.unique(values).tolist()
    ends = distinct[:_MOST_CODES] + distinct[-_MOST_CODES:]
    codes = {value for value in ends if _CODE.fullmatch(f"{value:.15g}")}
    for value in dict.fromkeys(ends):
        others = [other for other in distinct if other != value and other not in codes]
        if len(others) < 2:
            continue
        distance = max(others[0] - value, value - others[-1]) / (others[-1] - others[0])
        is_far = distance > (_FAR if len(others) >= _FEWEST_OTHERS else _BEYOND_DOUBT)
        is_lone_negative = value in codes and value < 0 <= others[0] and len(others) > 3
        if is_far or is_lone_negative:
            yield value, value in codes and is_far and (value < -9 or distance > _BEYOND_DOUBT)
