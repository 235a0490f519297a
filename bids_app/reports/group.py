"""What the group's page holds, and in which order."""

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.files.text import read_json, read_text
from bids_app.planning.wording import analysis_title, priority
from bids_app.publishing.cohort import OUTLIERS, PARTICIPANTS, is_outlying
from bids_app.reports.store import Store
from workflows.engine.findings import Picture

_MOST_TITLES = 2
_SECTIONS = {"map": "viewer", "table": "regions", "profile": "profiles"}


class Card(NamedTuple):
    sentence: str
    picture: Picture | None
    record: int
    target: tuple[str, int] | None
    """The section that shows more, and the band's place in its menu."""


class Concern(NamedTuple):
    level: str
    whose: list[str]
    message: str


def in_order(records: Sequence[Record]) -> list[Record]:
    """What was found comes before what was not, and a comparison before a plain mean."""

    def rank(record: Record) -> tuple[Any, ...]:
        name = BidsName.of(record.name)
        is_table, kind = priority(name)
        is_band = bool(record.findings.viewers)
        is_aside = name.get("desc") in ("joint", "jointBelow") or name.suffix == "confidenceGifti"
        return not is_band, not _is_telling(record), not name.get("term"), kind, is_table, is_aside

    return sorted(records, key=rank)


def content(records: Sequence[Record], store: Store) -> tuple[dict[str, Any], list[Picture]]:
    """For the template, with the pictures that it shows outside the details."""
    bands: dict[str, list[dict[str, Any]]] = {kind: [] for kind in _SECTIONS}
    cards, quiet = [], []
    for number, record in enumerate(records, start=1):
        found, target = record.findings, None
        for viewer in store.viewers(record):
            menu = bands[viewer["kind"]]
            target = _SECTIONS[viewer["kind"]], len(menu)
            menu.append(store.shelved(viewer | {"record": number}))
        sentence = " ".join(headline.sentence for headline in found.headlines)
        if _is_telling(record):
            picture = next(iter(found.pictures), None)
            cards.append(Card(sentence or record.title, picture, number, target))
        elif sentence:
            quiet.append(sentence)
    cohort = next((record for record in records if record.analysis == "cohort"), None)
    levels = {f"{band['confidence']:.4g}" for menu in bands.values() for band in menu}
    return {
        "who": _who(records, cohort),
        "concerns": _concerns(records, cohort),
        "confidence": " or ".join(sorted(levels)),
        "cards": cards,
        "quiet": quiet,
        "maps": bands["map"],
        "tables": bands["table"],
        "profiles": bands["profile"],
        "cohort": list(_strips(cohort, store.root)) if cohort else [],
        "pages": {path.stem for path in store.root.glob("sub-*.html")},
    }, [card.picture for card in cards if card.picture]


def _is_telling(record: Record) -> bool:
    found = record.findings
    return bool(found.viewers) and all(headline.is_telling for headline in found.headlines)


def _who(records: Sequence[Record], cohort: Record | None) -> str:
    counts = {
        len({BidsName.of(uri).get("sub") for uri in record.provenance.get("inputs", ())} - {None})
        for record in records
        if record.findings.viewers
    }
    said = cohort.findings.notes[0] if cohort and cohort.findings.measures else ""
    if not counts or (cohort and counts == {measure.value for measure in cohort.findings.measures}):
        return said
    sizes = " to ".join(map(str, sorted({min(counts), max(counts)})))
    return f"{said} The bands are of {sizes} people."


def _concerns(records: Sequence[Record], cohort: Record | None) -> list[Concern]:
    """Each message once, with all whom it is about. Failures come first."""
    about: dict[tuple[str, str], list[str]] = {}
    for record in (record for record in records if record is not cohort):
        unfinished = ["This did not finish."] if record.status == "unfinished" else []
        for level, messages in (
            ("error", [*unfinished, *record.errors]),
            ("warning", record.findings.warnings),
        ):
            for message in messages:
                about.setdefault((level, message), []).append(record.title)
    for key, titles in about.items():
        about[key] = titles if len(titles) <= _MOST_TITLES else [f"{len(titles)} bands"]
    tables = {table.title: table.rows for table in cohort.findings.tables} if cohort else {}
    for row in tables.get(PARTICIPANTS, ()):
        person, level, message = map(str, row)
        about.setdefault((level, message), []).append(person)
    outliers: dict[str, list[str]] = {}
    for job, measure, _, z in tables.get(OUTLIERS, ()):
        said = f"{measure} ({'high' if float(z) > 0 else 'low'})"
        outliers.setdefault(str(job).split("_")[0], []).append(said)
    for person, measures in sorted(outliers.items(), key=lambda item: -len(item[1])):
        message = f"Far from the others in {', '.join(dict.fromkeys(measures))}."
        about.setdefault(("warning", message), []).append(person)
    found = [
        Concern(level, list(dict.fromkeys(whose)), message)
        for (level, message), whose in about.items()
    ]
    return sorted(found, key=lambda verdict: verdict.level != "error")


def _strips(cohort: Record, root: Path) -> Iterator[dict[str, Any]]:
    for path in (root / file for file in cohort.files):
        if BidsName.of(path).is_regional or not path.is_file():
            continue
        rows = list(csv.DictReader(read_text(path).splitlines(), delimiter="\t"))
        described, measures = read_json(path.with_suffix(".json")), []
        whose = [column for column in ("participant_id", "session_id") if column in rows[0]]
        for column in (column for column in rows[0] if column not in whose):
            values = [float(row[column].replace("n/a", "nan")) for row in rows]
            words = described.get(column, {})
            units = f" ({words['Units']})" if "Units" in words else ""
            if np.isfinite(values).any():
                measures.append({
                    "title": words.get("Description", column) + units,
                    "values": [value if math.isfinite(value) else None for value in values],
                    "median": np.nanmedian(values),
                    "outliers": np.flatnonzero(is_outlying(values)).tolist(),
                })  # fmt: skip
        people = ["_".join(row[column] for column in whose if row[column] != "n/a") for row in rows]
        yield {"title": analysis_title(BidsName.of(path)), "people": people, "measures": measures}
