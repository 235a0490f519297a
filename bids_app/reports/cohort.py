"""The cohort's numbers on the group's page, and what its links tell a person's page."""

import csv
import math
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.files.text import read_json, read_text
from bids_app.planning.wording import analysis_title
from bids_app.publishing.cohort import SOUND_RANGE, is_outlying
from bids_app.reports.numbers import cell_text, sound_range


def strips(cohort: Record, root: Path) -> Iterator[dict[str, Any]]:
    """Each of its tables of whole-brain numbers, with a strip of dots for each column."""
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
                    "sound": sound_range(*words.get(SOUND_RANGE, (None, None))),
                    "values": [value if math.isfinite(value) else None for value in values],
                    "median": np.nanmedian(values),
                    "outliers": np.flatnonzero(is_outlying(values)).tolist(),
                })  # fmt: skip
        people = ["_".join(row[column] for column in whose if row[column] != "n/a") for row in rows]
        yield {
            "title": analysis_title(BidsName.of(path)),
            "kind": path.stem,
            "people": people,
            "measures": measures,
        }


def tour(
    pages: Collection[str], tables: Sequence[dict[str, Any]], doubted: Collection[str]
) -> list[dict[str, Any]]:
    """Everyone who has a page and is in the cohort, with the job and the words of each outlier."""
    named = {visit.split("_")[0] for table in tables for visit in table["people"]} | {*doubted}
    stops: dict[str, dict[str, Any]] = {
        person: {"person": person} | ({"needsLook": True} if person in doubted else {})
        for person in sorted(named.intersection(pages))
    }
    for table in tables:
        for measure in table["measures"]:
            for at in measure["outliers"]:
                visit, value = table["people"][at], cell_text(measure["values"][at])
                median = cell_text(measure["median"])
                words = f"{measure['title']} is {value}, and the cohort's median is {median}."
                if stop := stops.get(visit.split("_")[0]):
                    stop.setdefault("outliers", []).append([f"{visit}_{table['kind']}", words])
    return list(stops.values())
