"""What the participant stage measured: single numbers in its records, and regional tables."""

from collections.abc import Sequence
from pathlib import Path

from bids_app.discovery.selection import Selection, is_asked_for, map_folders
from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.reading.results import current_records
from isobrain.maps.tables import rows_by_region
from workflows.engine.findings import Measure

SOURCE_OF_ANATOMY = ("task", "acq", "ce", "rec", "run", "echo", "part")
"""Which of their anatomical scans a person's measures came from makes no other kind of them."""

Rows = dict[BidsName, dict[str, Measure]]


def gather_records(selection: Selection, participants: Sequence[str]) -> list[tuple[Path, Record]]:
    """Each with the folder that holds it."""
    return [
        (root, record)
        for root in map_folders(selection)
        for record in current_records(root, participants)
        if is_asked_for(selection, BidsName.of(record.name))
    ]


def measures_of(record: Record) -> dict[str, Measure]:
    """Runs each have a number of the same name, and the worst is the one to look at."""
    worst_last = sorted(
        record.findings.measures,
        key=lambda measure: -measure.value if measure.most is None else measure.value,
    )
    return {measure.name: measure for measure in (*record.findings.measures, *worst_last)}


def gather_measures(records: Sequence[tuple[Path, Record]]) -> dict[BidsName, Rows]:
    """For each kind of job, the measures of everyone who completed it."""
    tables: dict[BidsName, Rows] = {}
    for _, record in records:
        if row := measures_of(record):
            name = BidsName.of(record.name)
            tables.setdefault(name.without("sub", "ses"), {}).setdefault(name, row)
    return tables


def gather_regional(records: Sequence[tuple[Path, Record]]) -> dict[BidsName, list[Path]]:
    """The participants' tables, by their names without the person and the session."""
    tables: dict[BidsName, dict[str, Path]] = {}
    for root, record in records:
        for path in (root / file for file in record.files):
            if (name := BidsName.of(path)).is_regional:
                pooled = SOURCE_OF_ANATOMY if path.parent.name == "anat" else ()
                tables.setdefault(name.without("sub", "ses", *pooled), {}).setdefault(
                    path.name, path
                )
    return {kind: list(by_name.values()) for kind, by_name in tables.items()}


def measures_in(table: Path) -> list[str]:
    """In a table of means, the volume only says how much was averaged."""
    first = next(iter(rows_by_region(table).values()))
    if BidsName.of(table).suffix == "volumes":
        known = [column for column in ("volume_ml", "percent_change") if column in first]
        return known + ["percent_per_year"] * (first.get("percent_per_year", "n/a") != "n/a")
    return [column for column in first if column not in ("index", "name", "volume_ml", None)]
