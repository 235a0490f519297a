"""Cohort tables: every participant's measures, gathered from their records."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, product
from pathlib import Path
from typing import Any

import numpy as np

from bids_app.discovery.selection import Selection, is_asked_for, map_folders
from bids_app.files import atomic
from bids_app.files.names import BidsName
from bids_app.files.records import GROUP, Record, record_path, records_of
from bids_app.planning.question import named
from bids_app.planning.wording import analysis_title, within
from bids_app.publishing.regional import identifiers, write_regional_tables
from bids_app.reading.measures import Rows, gather_measures, gather_records, gather_regional
from bids_app.reading.participants import read_covariates
from bids_app.user.errors import UserError
from isobrain.confidence.model import FEWEST_PEOPLE
from workflows.engine.findings import Cell, Findings, Measure, Table
from workflows.engine.tables import table_text

OUTLIERS, PARTICIPANTS = "Outliers", "What the participants' reports say"
"""The titles of the record's tables."""
SOUND = "sound"
"""Said of an outlier that is a quality number, and lies within its range all the same."""
SOUND_RANGE = "SoundRange"
"""In a column's description: the least and the most that is sound, with null for an open end."""

PILOT_NOTE = f"Confidence regions need {FEWEST_PEOPLE} people, so this pilot has only its tables."

# These keep their places, whatever an analysis has come to measure between them.
_RELEASED_COLUMNS = {
    "tissue": ("gm_ml", "wm_ml", "csf_ml", "intracranial_ml", "contrast_to_noise", "has_skull"),
    "fascicles": ("mean_fd_mm", "white_matter_fa", "crossing_share", "match_sharpness"),
    "lesions": (
        *("total_lesion_count", "total_lesion_ml"),
        *("periventricular_lesion_count", "periventricular_lesion_ml"),
        *("deep_lesion_count", "deep_lesion_ml", "total_lesion_lower_ml", "total_lesion_upper_ml"),
        *("topography_periventricular_count", "topography_juxtacortical_count"),
        *("topography_infratentorial_count", "topography_deep_count", "match_sharpness"),
    ),
}
_OUTLYING_Z = 3.5  # Iglewicz and Hoaglin's advice.
_FEWEST_FOR_OUTLIERS = 5
# Where all are nearly alike, a departure of many deviations may still be a trifle.
_LEAST_DEPARTURE = 0.02
# If more people than this differ from the median, they show what a usual departure is.
_RARE_SHARE = 0.25


def write_cohort(
    selection: Selection, participants: Sequence[str], quality_of: Callable[[str], Sequence[str]]
) -> None:
    """The tables, and a record that says who is in them and whose results need a look.

    `quality_of` names an analysis's quality measures, whose columns go last.
    """
    output_dir, records = selection.output_dir, gather_records(selection, participants)
    findings = Findings(notes=[_who(selection, participants)], methods=_methods(records))
    findings.measures.append(Measure("people", len(participants), "People"))
    files = write_regional_tables(output_dir, gather_regional(records))
    outliers: list[list[Cell]] = []
    for kind, rows in gather_measures(records).items():
        measures = {name: measure for row in rows.values() for name, measure in row.items()}
        columns = {
            name: [row[name].value if name in row else math.nan for row in rows.values()]
            for name in _in_order(list(measures), kind.suffix, quality_of(kind.suffix))
        }
        described = {name: _described(name, rows) for name in measures}
        files += _write(output_dir, kind, list(rows), described, columns)
        outliers += [
            [str(job), within(measures[name].description), value, z, _in_range(rows[job][name])]
            for name, values in columns.items()
            for job, value, z in compress(
                zip(rows, values, robust_z(values), strict=True), is_outlying(values)
            )
        ]
    if outliers:
        findings.tables.append(
            Table(OUTLIERS, ["analysis", "measure", "value", "robust z", "range"], outliers)
        )
    if troubles := list(_troubles(selection, participants)):
        findings.tables.append(Table(PARTICIPANTS, ["participant", "level", "message"], troubles))
    if files:
        findings.notes.append(
            f"Among {_FEWEST_FOR_OUTLIERS} values or more, one is flagged if it lies {_OUTLYING_Z} "
            f"robust standard deviations, and {_LEAST_DEPARTURE:.0%}, from the median. "
            "No one is left out for that."
        )
    name = BidsName(suffix="cohort")
    Record(str(name), "Cohort", "complete", findings, files=files).save(
        record_path(output_dir, GROUP, name)
    )


def _in_order(names: list[str], analysis: str, quality: Sequence[str]) -> list[str]:
    released = [name for name in _RELEASED_COLUMNS.get(analysis, ()) if name in names]
    return list(dict.fromkeys([*released, *sorted(names, key=quality.__contains__)]))


def _in_range(measure: Measure) -> str:
    return "n/a" if not measure.has_range else SOUND if measure.is_sound else "not sound"


def _who(selection: Selection, participants: Sequence[str]) -> str:
    facts = [f"{len(participants)} {'people' if len(participants) > 1 else 'person'}"]
    for name in ("age", "sex"):
        try:
            path = selection.bids_dir / "participants.tsv"
            column = read_covariates(path, [name], None, participants).columns[name]
            values = [
                value for p in participants if (value := column.value_of(p, [None])) is not None
            ]
        except UserError:  # Such a column is optional, and its faults matter only in a model.
            continue
        if column.levels:
            facts += [f"{count} {level}" for level, count in sorted(Counter(values).items())]
        elif values and name == "age":
            facts.append(f"aged {min(values):.0f} to {max(values):.0f}")
    said = [f"{', '.join(facts)}."]
    if selection.exclude:
        said.append(f"Excluded: {named(selection.exclude)}.")
    return " ".join(said + [PILOT_NOTE] * (len(participants) < FEWEST_PEOPLE))


def _methods(records: Sequence[tuple[Path, Record]]) -> list[str]:
    """How the maps were made, in the words that most people's reports of each analysis use."""
    accounts: dict[str, Counter[tuple[str, ...]]] = {}
    for _, record in sorted(records, key=lambda item: item[1].analysis != "anatomy"):
        accounts.setdefault(record.analysis, Counter())[tuple(record.findings.methods)] += 1
    said: list[str] = []
    for analysis, counts in accounts.items():
        ((sentences, count),) = counts.most_common(1)
        said += sentences
        if others := counts.total() - count:
            said.append(f"[{others} of {counts.total()} {analysis} reports describe other steps.]")
    return said


def _troubles(selection: Selection, participants: Sequence[str]) -> Iterator[list[Cell]]:
    for root, person in product(map_folders(selection), participants):
        for record in records_of(root, owner := f"sub-{person}"):
            if not is_asked_for(selection, name := BidsName.of(record.name)):
                continue
            if record.status in ("failed", "unfinished"):
                said = " ".join(record.errors) or "Run the same command again."
                ending = "failed" if record.errors else "did not finish"
                yield [owner, "error", f"{analysis_title(name)} {ending}. {said}"]
            for warning in record.findings.warnings:
                yield [owner, "note" if warning in record.findings.limits else "warning", warning]


def is_outlying(values: Sequence[float]) -> list[bool]:
    median = np.nanmedian(values)
    return [
        abs(z) > _OUTLYING_Z and abs(value - median) > _LEAST_DEPARTURE * abs(median)
        for value, z in zip(values, robust_z(values), strict=True)
    ]


def robust_z(values: Sequence[float]) -> list[float]:
    """Iglewicz and Hoaglin's modified z score, and 0 where it cannot be told."""
    deviations = np.array(values) - np.nanmedian(values)
    sizes = np.abs(deviations[np.isfinite(deviations)])
    spread = 1.4826 * np.median(sizes)
    if not spread:  # Most values are equal, as counts and lesion loads often are.
        is_common = (sizes > 0).mean() > _RARE_SHARE
        spread = 1.4826 * np.median(sizes[sizes > 0]) if is_common else 1.2533 * sizes.mean()
    if len(sizes) < _FEWEST_FOR_OUTLIERS or not spread:
        return [0.0] * len(values)
    return np.nan_to_num(deviations / spread).tolist()


def _described(name: str, rows: Rows) -> dict[str, Any]:
    """A range that depends on the protocol is given only if it is everyone's."""
    measures = [row[name] for row in rows.values() if name in row]
    ranges = {(measure.least, measure.most) for measure in measures if measure.has_range}
    return {**measures[-1].sidecar, **({SOUND_RANGE: [*ranges.pop()]} if len(ranges) == 1 else {})}


def _write(
    output_dir: Path,
    kind: BidsName,
    jobs: list[BidsName],
    described: dict[str, dict[str, Any]],
    columns: dict[str, list[float]],
) -> list[str]:
    whose = identifiers(jobs)
    dictionary = {
        column: {"Description": f"The BIDS {column.removesuffix('_id')}"} for column in whose
    }
    table, path = whose | columns, Path(GROUP, f"{kind}.tsv")
    atomic.write_text(output_dir / path, table_text(list(table), zip(*table.values(), strict=True)))
    atomic.write_json(output_dir / path.with_suffix(".json"), dictionary | described)
    return [path.as_posix()]
