"""Everyone's regional measures in one table of each kind: a row a person, and a column a region."""

import csv
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from bids_app.discovery.selection import Selection, is_asked_for, map_folders
from bids_app.files import atomic
from bids_app.files.names import BidsName
from bids_app.files.records import GROUP
from bids_app.files.text import read_json, read_text
from bids_app.reading.results import current_records
from workflows.engine.findings import Cell
from workflows.engine.tables import table_text

_SUFFIXES = ("volumes", "means")


def gather_regional(
    selection: Selection, participants: Sequence[str]
) -> dict[BidsName, list[Path]]:
    """The participants' tables, by their names without the person and the session."""
    tables: dict[BidsName, dict[str, Path]] = {}
    for root in map_folders(selection):
        for record in current_records(root, participants):
            for path in (root / file for file in record.files):
                name = BidsName.of(path)
                is_regional = name.get("seg") and name.suffix in _SUFFIXES
                if is_regional and is_asked_for(selection, BidsName.of(record.name)):
                    kind = name.without("sub", "ses")
                    # Which of their anatomical scans a person's measures came from is no kind.
                    if path.parent.name == "anat":
                        kind = kind.without("task", "acq", "ce", "rec", "run", "echo", "part")
                    tables.setdefault(kind, {}).setdefault(path.name, path)
    return {kind: list(own.values()) for kind, own in tables.items()}


def write_regional_tables(output_dir: Path, tables: Mapping[BidsName, list[Path]]) -> list[str]:
    """Returns the files, relative to the output folder."""
    files = []
    for kind, paths in tables.items():
        rows = {BidsName.of(path): _by_region(path) for path in paths}
        described = read_json(paths[0].with_suffix(".json"))
        regions = list(dict.fromkeys(region for own in rows.values() for region in own))
        columns = list(next(iter(next(iter(rows.values())).values())))
        # In a table of means, the volume only says how much was averaged.
        measures = columns[3:] if kind.suffix == "means" else ["volume_ml"]
        for measure in measures:
            name = kind.having(meas=measure) if len(measures) > 1 else kind
            table = identifiers(list(rows)) | {
                region: [_number(own.get(region, {}).get(measure)) for own in rows.values()]
                for region in regions
            }
            path = Path(GROUP, str(name))
            atomic.write_text(
                output_dir / path, table_text(list(table), zip(*table.values(), strict=True))
            )
            sidecar = dict.fromkeys(regions, described.get(measure, {}))
            atomic.write_json(output_dir / path.with_suffix(".json"), sidecar)
            files.append(path.as_posix())
    return files


def identifiers(names: Sequence[BidsName]) -> dict[str, Sequence[Cell]]:
    """The columns that say whose each row is."""
    return {
        column: [f"{key}-{name.get(key)}" if name.get(key) else math.nan for name in names]
        for column, key in (("participant_id", "sub"), ("session_id", "ses"))
        if any(name.get(key) for name in names)
    }


def _by_region(path: Path) -> dict[str, dict[str, str]]:
    rows = list(csv.DictReader(read_text(path).splitlines(), delimiter="\t"))
    uses = Counter(row["name"] for row in rows)
    return {
        row["name"] if uses[row["name"]] == 1 else f"{row['name']} {row['index']}": row
        for row in rows
    }


def _number(cell: str | None) -> float:
    return math.nan if cell in (None, "n/a") else float(str(cell))
