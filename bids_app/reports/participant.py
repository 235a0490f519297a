"""What a participant's page holds, and in which order."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from bids_app.analyses import all_analyses, quality_measures
from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.planning.wording import analysis_title, with_job_facts
from bids_app.reading.measures import measures_of
from bids_app.reports.scenes import Scenes
from bids_app.reports.store import Store
from workflows.engine.findings import Measure, Picture

_VERDICTS = {
    "failed": ("error", "Failed"),
    "unfinished": ("error", "Unfinished"),
    "skipped": ("note", "Skipped"),
}
_MOST_RESULTS = 5


class Verdict(NamedTuple):
    name: str
    level: str
    verdict: str
    key_numbers: list[Measure]
    record: Record
    number: int


def in_order(records: Sequence[Record]) -> list[Record]:
    order = ["anatomy"]
    for analysis in all_analyses():
        order += [analysis.name, *analysis.other_layers]
    return sorted(records, key=lambda record: [*order, record.analysis].index(record.analysis))


def content(records: Sequence[Record], store: Store) -> tuple[dict[str, Any], list[Picture]]:
    """For the template, with the pictures that it shows outside the details."""
    counts = Counter(record.analysis for record in records)

    def told_apart(title: str, record: Record) -> str:
        """From the same of another visit or scan."""
        name = BidsName.of(record.name)
        return with_job_facts(title, name) if counts[record.analysis] > 1 else title

    shown = {
        picture: picture._replace(title=told_apart(picture.title, record))
        for record in records
        for picture in record.findings.pictures
        if picture.role != "detail"
    }
    scenes = Scenes(records, store)
    return {
        "verdicts": [
            _verdict(record, number)
            for number, record in enumerate(records, start=1)
            if record.analysis != "unused"
        ],
        "unused": [record for record in records if record.analysis == "unused"],
        "scenes": store.shelved(scenes.found),
        "layer_tables": scenes.tables,
        "folded_records": (),
        "gaps": scenes.gaps,
        "maps": [
            store.shelved(band | {"title": told_apart(band["title"], record)})
            for record in records
            for band in store.bands(record)
            if band["kind"] == "map"
        ],
        "results": [picture for picture in shown.values() if picture.role == "result"],
        "checks": [picture for picture in shown.values() if picture.role == "check"],
    }, list(shown)


def _verdict(record: Record, number: int) -> Verdict:
    complete = ("warning", "Needs a look") if record.findings.faults else ("sound", "Passed")
    level, verdict = _VERDICTS.get(record.status, complete)
    name = analysis_title(BidsName.of(record.name))
    return Verdict(name, level, verdict, _key_numbers(record), record, number)


def _key_numbers(record: Record) -> list[Measure]:
    """The first results, unless a headline tells them, and then the quality numbers."""
    named, measures = quality_measures(record.analysis), measures_of(record).values()
    quality = [measure for measure in measures if measure.has_range or measure.name in named]
    results = [measure for measure in measures if measure not in quality]
    return ([] if record.findings.headlines else results[:_MOST_RESULTS]) + quality
