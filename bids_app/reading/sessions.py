"""The order in time of a person's sessions."""

import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from bids_app.discovery.participant import Participant
from bids_app.files.table import read_table
from bids_app.reading.dates import read_date
from bids_app.user.checks import Checks

_OPENING_WORDS = ("screening", "baseline", "bl", "pre", "preop", "before", "first", "test")
_DAYS_IN = {
    "h|hrs?|hours?": 1 / 24,
    "d|days?": 1,
    "w|wks?|weeks?": 7,
    "m|mos?|mths?|months?": 365.25 / 12,
    "y|yrs?|years?": 365.25,
}


def in_time_order(labels: Sequence[str], participant: Participant, checks: Checks) -> list[str]:
    """By `acq_time`, or else by the labels, as far as they tell."""
    folder = participant.dataset.root / f"sub-{participant.label}"
    stated = {
        label: found for label in labels if (found := checks.attempt(_time_of, folder, label))
    }
    if len(stated) == len(labels) and (ordered := _by_dates(stated, checks)):
        return ordered
    opening = sorted((label for label in labels if _opening_rank(label)), key=_opening_rank)
    later = [label for label in labels if label not in opening]
    is_plain = len({re.sub(r"\d+", "", label) for label in later}) <= 1
    days = {label: _days(label) for label in later}
    if None in days.values() or len(set(days.values())) < len(later):
        later.sort(key=_by_words_and_numbers)
    else:
        later, is_plain = sorted(later, key=lambda label: days[label] or 0), True
    say: Callable[[str], None] = checks.notes.append if is_plain else checks.warnings.append
    say(
        f"The visits were taken to follow as {', '.join(opening + later)}. If they do not, give "
        f"each an acq_time in {folder.name}_sessions.tsv."
    )
    return opening + later


def years_between(earlier: str, later: str, participant: Participant) -> float | None:
    """By `acq_time`. None unless both dates are given, and can be read in only one way."""
    folder = participant.dataset.root / f"sub-{participant.label}"
    stated = [Checks().attempt(_time_of, folder, label) for label in (earlier, later)]
    intervals = set()
    for day_first in (True, False):
        first, second = (found and read_date(found[1], day_first) for found in stated)
        if first and second and second > first:
            intervals.add((second - first) / timedelta(days=365.25))
    return intervals.pop() if len(intervals) == 1 else None


def _by_dates(stated: dict[str, tuple[Path, str]], checks: Checks) -> list[str] | None:
    """None if the dates are alike, cannot be read, or give two orders."""
    orders, are_read = set(), False
    for day_first in (True, False):
        dates = [read_date(text, day_first) for _, text in stated.values()]
        are_read |= None not in dates
        if None not in dates and len(set(dates)) == len(dates):
            orders.add(tuple(label for _, label in sorted(zip(dates, stated, strict=True))))
    if len(orders) == 1:
        return list(orders.pop())
    if orders or not are_read:
        paths, texts = zip(*stated.values(), strict=True)
        why = "depends on whether the day or the month comes first" if orders else "cannot be read"
        checks.warnings.append(
            f"{paths[0]}: the order of the acq_time {' and '.join(texts)} {why}. Write them with "
            "the year first, as in 2020-12-31."
        )
    return None


def _opening_rank(label: str) -> tuple[Any, ...]:
    """Empty unless the label names a visit before treatment or follow-up."""
    word = label.lower()
    if word not in _OPENING_WORDS and word.startswith("pre"):
        return _OPENING_WORDS.index("pre"), _by_words_and_numbers(word)
    return (_OPENING_WORDS.index(word), []) if word in _OPENING_WORDS else ()


def _days(label: str) -> float | None:
    """The time that a label such as 6mo, week2 or post1yr states."""
    for unit, days in _DAYS_IN.items():
        pattern = (
            rf"(?:post|fu|followup)?(?:(\d{{1,6}})(?:{unit})|(?:{unit})(\d{{1,6}}))(?:post|fu)?"
        )
        if match := re.fullmatch(pattern, label.lower()):
            return days * int(match[1] or match[2])
    return None


def _by_words_and_numbers(label: str) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", label.lower())]


def _time_of(folder: Path, label: str) -> tuple[Path, str] | None:
    """A session's first `acq_time`, after the table that gives it."""
    session = f"ses-{label}"
    for path, key in (
        (folder / f"{folder.name}_sessions.tsv", "session_id"),
        (folder / session / f"{folder.name}_{session}_scans.tsv", "filename"),
    ):
        if path.is_file() and "acq_time" in (table := read_table(path, key)):
            for name, time in zip(table.text(key), table.text("acq_time"), strict=True):
                if time and (key != "session_id" or name in (session, label)):
                    return path, time
    return None
