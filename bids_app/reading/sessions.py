"""The order in time of a person's sessions."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bids_app.discovery.participant import Participant
from bids_app.files.table import read_table
from bids_app.user.checks import Checks

_OPENING_WORDS = ("screening", "baseline", "bl", "pre", "preop", "before", "first", "test")


def in_time_order(labels: Sequence[str], participant: Participant, checks: Checks) -> list[str]:
    """By `acq_time`, or else by the labels, as far as they tell."""
    folder = participant.dataset.root / f"sub-{participant.label}"
    times = {label: checks.attempt(_time_of, folder, label, checks) for label in labels}
    if all(times.values()) and len(set(times.values())) == len(labels):
        return sorted(labels, key=lambda label: times[label] or "")
    ordered = sorted(labels, key=_by_words_and_numbers)
    later = [own for own in labels if own.lower() not in _OPENING_WORDS]
    is_plain = len({re.sub(r"\d+", "", own) for own in later}) <= 1
    say: Callable[[str], None] = checks.notes.append if is_plain else checks.warnings.append
    say(
        f"The visits were taken to follow as {', '.join(ordered)}. If they do not, give each an "
        f"acq_time in {folder.name}_sessions.tsv."
    )
    return ordered


def _by_words_and_numbers(label: str) -> list[Any]:
    parts = re.split(r"(\d+)", label.lower())
    rank = [*_OPENING_WORDS, label.lower()].index(label.lower())
    return [rank, *(int(own) if own.isdecimal() else own for own in parts)]


def _time_of(folder: Path, label: str, checks: Checks) -> str | None:
    """As BIDS writes it, which sorts as text."""
    session = f"ses-{label}"
    for path, key in (
        (folder / f"{folder.name}_sessions.tsv", "session_id"),
        (folder / session / f"{folder.name}_{session}_scans.tsv", "filename"),
    ):
        if path.is_file() and "acq_time" in (table := read_table(path, key)):
            for name, time in zip(table.text(key), table.text("acq_time"), strict=True):
                if not time or (key == "session_id" and name not in (session, label)):
                    continue
                if re.match(r"\d{4}-\d\d", time):
                    return time
                checks.warnings.append(
                    f"{path}: the acq_time {time} does not order the visits. Write it with the "
                    "year first, as in 2020-12-31."
                )
                break
    return None
