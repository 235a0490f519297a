"""What needs a look in a group: in its bands, in its people's reports, and among its numbers."""

from collections.abc import Sequence
from typing import NamedTuple

from bids_app.files.records import Record
from bids_app.publishing.cohort import OUTLIERS, PARTICIPANTS, SOUND
from workflows.engine.findings import Cell

_MOST_TITLES = 2


class Concern(NamedTuple):
    level: str
    whose: list[str]
    message: str


def concerns(records: Sequence[Record], cohort: Record | None) -> list[Concern]:
    """Each message once, with all whom it is about. Failures come first. A limit is a "note"."""
    about: dict[tuple[str, str], list[str]] = {}
    for record in (record for record in records if record is not cohort):
        unfinished = ["This did not finish."] if record.status == "unfinished" else []
        for level, messages in (
            ("error", [*unfinished, *record.errors]),
            ("warning", record.findings.faults),
            ("note", record.findings.limits),
        ):
            for message in messages:
                about.setdefault((level, message), []).append(record.title)
    for key, titles in about.items():
        about[key] = titles if len(titles) <= _MOST_TITLES else [f"{len(titles)} bands"]
    for row in _rows(cohort, PARTICIPANTS):
        person, level, message = map(str, row)
        about.setdefault((level, message), []).append(person)
    for person, message in _outliers(cohort, are_sound=False):
        about.setdefault(("warning", message), []).append(person)
    found = [
        Concern(level, list(dict.fromkeys(whose)), message)
        for (level, message), whose in about.items()
    ]
    return sorted(found, key=lambda concern: concern.level != "error")


def sound_outliers(cohort: Record | None) -> list[Concern]:
    """Quality numbers that stand out in this cohort, but would raise no doubt by themselves."""
    return [Concern("note", [person], said) for person, said in _outliers(cohort, are_sound=True)]


def _outliers(cohort: Record | None, are_sound: bool) -> list[tuple[str, str]]:
    """A sentence for each person. Whoever stands out in most comes first."""
    measures: dict[str, list[str]] = {}
    for job, measure, _, z, *in_range in _rows(cohort, OUTLIERS):
        if (SOUND in in_range) == are_sound:
            said = f"{measure} ({'high' if float(z) > 0 else 'low'})"
            measures.setdefault(str(job).split("_")[0], []).append(said)
    return [
        (person, f"Far from the others in {'; '.join(dict.fromkeys(said))}.")
        for person, said in sorted(measures.items(), key=lambda item: -len(item[1]))
    ]


def _rows(cohort: Record | None, title: str) -> list[list[Cell]]:
    tables = cohort.findings.tables if cohort else []
    return next((table.rows for table in tables if table.title == title), [])
