"""Cohort tables: every participant's measures, gathered from their records."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from bids_app.discovery.selection import Selection, is_asked_for, map_folders
from bids_app.files import atomic
from bids_app.files.names import BidsName
from bids_app.files.records import GROUP, Record, record_path
from bids_app.publishing.regional import identifiers, write_regional_tables
from bids_app.reading.results import current_records
from workflows.engine.findings import Cell, Findings, Measure, Table
from workflows.engine.tables import table_text

_OUTLYING_Z = 3.5  # Iglewicz and Hoaglin's advice.
_FEWEST_FOR_OUTLIERS = 5
# Measured early in an analysis, but the columns of earlier releases keep their places.
_LAST_COLUMNS = ("match_sharpness",)

_Rows = dict[BidsName, dict[str, Measure]]


def gather_measures(selection: Selection, participants: Sequence[str]) -> dict[BidsName, _Rows]:
    """For each kind of job, the measures of everyone who completed it."""
    tables: dict[BidsName, _Rows] = {}
    for root in map_folders(selection):
        for record in current_records(root, participants):
            name = BidsName.of(record.name)
            if record.findings.measures and is_asked_for(selection, name):
                # Runs each have a number of the same name, and the lowest is the one to look at.
                worst_last = sorted(record.findings.measures, key=lambda own: -own.value)
                row = {own.name: own for own in (*record.findings.measures, *worst_last)}
                tables.setdefault(name.without("sub", "ses"), {}).setdefault(name, row)
    return tables


def write_cohort_tables(
    output_dir: Path, tables: dict[BidsName, _Rows], regional: Mapping[BidsName, list[Path]]
) -> None:
    findings, files = Findings(), write_regional_tables(output_dir, regional)
    outliers: list[list[Cell]] = []
    for kind, rows in tables.items():
        measures = {name: measure for row in rows.values() for name, measure in row.items()}
        columns = {
            name: [row[name].value if name in row else math.nan for row in rows.values()]
            for name in sorted(measures, key=_LAST_COLUMNS.__contains__)
        }
        files += _write(output_dir, kind, list(rows), measures, columns)
        summary: list[list[Cell]] = [
            [name, int(np.isfinite(values).sum()), *np.nanpercentile(values, [50, 0, 100]).tolist()]
            for name, values in columns.items()
        ]
        findings.tables.append(
            Table(f"{GROUP}/{kind}.tsv", ["measure", "n", "median", "least", "most"], summary)
        )
        outliers += [
            [str(job), name, value, z]
            for name, values in columns.items()
            for job, value, z in zip(rows, values, robust_z(values), strict=True)
            if abs(z) > _OUTLYING_Z
        ]
    if outliers:
        findings.warnings.append(
            f"{len(outliers)} value(s) are outliers. Look at those people's reports."
        )
        findings.tables.insert(
            0, Table("Outliers", ["analysis", "measure", "value", "robust z"], outliers)
        )
    findings.notes.append(
        f"Among {_FEWEST_FOR_OUTLIERS} values or more, one is flagged if it lies {_OUTLYING_Z} "
        "robust standard deviations from the median. No one is left out for that."
    )
    name = BidsName(suffix="cohort")
    Record(str(name), "Cohort", "complete", findings, files=files).save(
        record_path(output_dir, GROUP, name)
    )


def robust_z(values: Sequence[float]) -> list[float]:
    """Iglewicz and Hoaglin's modified z score, and 0 where it cannot be told."""
    deviations = np.array(values) - np.nanmedian(values)
    sizes = np.abs(deviations[np.isfinite(deviations)])
    # The mean deviation stands in where most values are equal, as counts often are.
    spread = 1.4826 * np.median(sizes) or 1.2533 * sizes.mean()
    if len(sizes) < _FEWEST_FOR_OUTLIERS or not spread:
        return [0.0] * len(values)
    return np.nan_to_num(deviations / spread).tolist()


def _write(
    output_dir: Path,
    kind: BidsName,
    jobs: list[BidsName],
    measures: dict[str, Measure],
    columns: dict[str, list[float]],
) -> list[str]:
    whose = identifiers(jobs)
    dictionary = {
        column: {"Description": f"The BIDS {column.removesuffix('_id')}"} for column in whose
    }
    dictionary |= {name: measure.sidecar for name, measure in measures.items()}
    table, path = whose | columns, Path(GROUP, f"{kind}.tsv")
    atomic.write_text(output_dir / path, table_text(list(table), zip(*table.values(), strict=True)))
    atomic.write_json(output_dir / path.with_suffix(".json"), dictionary)
    return [path.as_posix()]
