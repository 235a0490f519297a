"""What a participant's page holds, and in which order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from bids_app.analyses import all_analyses, quality_measures
from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.planning.wording import analysis_title
from bids_app.reports.scenes import Scenes
from bids_app.reports.store import Store
from workflows.engine.findings import Measure, Picture

_VERDICTS = {
    "failed": ("error", "Failed"),
    "unfinished": ("error", "Unfinished"),
    "skipped": ("note", "Skipped"),
}
_MOST_NUMBERS = 5


class Verdict(NamedTuple):
    name: str
    level: str
    verdict: str
    key_numbers: list[Measure]
    record: Record
    number: int


def in_order(records: Sequence[Record]) -> list[Record]:
    order = ["anatomy", *(analysis.name for analysis in all_analyses())]
    return sorted(records, key=lambda record: [*order, record.analysis].index(record.analysis))


def content(records: Sequence[Record], store: Store) -> tuple[dict[str, Any], list[Picture]]:
    """For the template, with the pictures that it shows outside the details."""
    pictures = [picture for record in records for picture in record.findings.pictures]
    checks = [picture for picture in pictures if picture.role == "check"]
    results = [picture for picture in pictures if picture.role == "result"]
    scenes = Scenes(records, store)
    return {
        "verdicts": [
            _verdict(record, number)
            for number, record in enumerate(records, start=1)
            if record.analysis != "unused"
        ],
        "unused": [record for record in records if record.analysis == "unused"],
        "scenes": store.shelved(scenes.found),
        "gaps": scenes.gaps,
        "maps": [
            store.shelved(viewer | {"record": number})
            for number, record in enumerate(records, start=1)
            for viewer in store.viewers(record)
            if viewer["kind"] == "map"
        ],
        "results": results,
        "checks": checks,
    }, checks + results


def _verdict(record: Record, number: int) -> Verdict:
    complete = ("warning", "Needs a look") if record.findings.warnings else ("sound", "Passed")
    level, verdict = _VERDICTS.get(record.status, complete)
    last = quality_measures(record.analysis)
    measures = sorted(record.findings.measures, key=lambda measure: measure.name in last)
    name = analysis_title(BidsName.of(record.name))
    return Verdict(name, level, verdict, measures[:_MOST_NUMBERS], record, number)
