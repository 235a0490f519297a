"""Covariates that the participant stage measured, such as intracranial volume."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from bids_app.files.names import BidsName
from bids_app.files.records import Record, record_path
from bids_app.files.table import Table
from bids_app.reading.measures import measures_of
from isobrain.maps.tables import column_by_region

_Values = dict[str, list[float]]


def measured_tables(records: Sequence[tuple[Path, Record]]) -> dict[str, Table]:
    """For each person, a row for each session and one for them all.

    The columns are those of the cohort tables, and the volumes of the structures.
    """
    people: dict[str, dict[str, _Values]] = {}
    logs: dict[str, Path] = {}
    for root, record in records:
        name = BidsName.of(record.name)
        person = name.get("sub") or ""
        found = {key: measure.value for key, measure in measures_of(record).items()}
        for path in (root / file for file in record.files):
            if (table_name := BidsName.of(path)).suffix == "volumes" and table_name.is_regional:
                found |= {} if table_name.get("label") else column_by_region(path, "volume_ml")
        logs[person] = record_path(root, f"sub-{person}", name).parent
        for session in {"", name.get("ses") or ""}:
            values = people.setdefault(person, {}).setdefault(session, {})
            for key, value in found.items():
                values.setdefault(key, []).append(value)
    return {person: _table(logs[person], sessions) for person, sessions in people.items()}


def _table(path: Path, sessions: dict[str, _Values]) -> Table:
    def cell(values: list[float]) -> str:
        return repr(fmean(values)) if values and all(map(math.isfinite, values)) else "n/a"

    columns = list(sessions[""])
    rows = [
        [session, *(cell(values.get(key, [])) for key in columns)]
        for session, values in sessions.items()
    ]
    return Table(path, ["session_id", *columns], rows, [1] * len(rows))
