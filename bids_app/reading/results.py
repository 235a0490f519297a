"""Results that are already on disk, less those that have gone out of date."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from bids_app.discovery.dataset import Dataset
from bids_app.discovery.description import describe
from bids_app.discovery.selection import Selection, map_folders
from bids_app.files.records import Record, records_of
from bids_app.reading.scans import checksum
from bids_app.user.messages import warn_once

_NOT_MAPS = r"/sub-[^/]+/(log|figures)(/|$)"


def current_files(
    selection: Selection, participants: Sequence[str]
) -> Iterator[tuple[Path, Dataset]]:
    """People's files, less those of ours that a later run or a changed input has outdated."""
    for root in map_folders(selection):
        records = [record for label in participants for record in records_of(root, f"sub-{label}")]
        current = {file for record in current_records(root, participants) for file in record.files}
        outdated = {
            root / file
            for record in records
            for file in record.files + record.outdated
            if file not in current
        }
        dataset = Dataset(root, participants, _NOT_MAPS)
        for path in dataset.find():
            if path.name.startswith("sub-") and path not in outdated:
                yield path, dataset


def current_records(root: Path, participants: Sequence[str]) -> Iterator[Record]:
    """Those that are complete, and whose inputs are still what they were."""
    links = describe(root).get("DatasetLinks", {})
    for record in (record for label in participants for record in records_of(root, f"sub-{label}")):
        if record.status != "complete":
            continue
        if changed := changed_input(record, links):
            warn_once(
                f"{record.name} is left out, since {changed} has changed. "
                "Run that participant again."
            )
        else:
            for path in changed_results(record, root):
                warn_once(changed_advice(path))
            yield record


def changed_input(record: Record, links: Mapping[str, str]) -> Path | None:
    """An input that is no longer what the record was made from. One out of reach is trusted."""
    for uri, then in record.provenance.get("inputs", {}).items():
        if _differs(path := _resolve(uri, links), then):
            return path
    return None


def changed_results(record: Record, root: Path) -> list[Path]:
    """The files that are no longer as they were published."""
    published = record.provenance.get("outputs", {})
    return [root / file for file, then in published.items() if _differs(root / file, then)]


def changed_advice(path: Path) -> str:
    return (
        f"{path} was changed after isobrain wrote it. It is kept, but the tables and the other "
        "results do not reflect it. To use a corrected lesion mask or T1w brain mask, copy it to "
        "a folder of your own, and pass that with --edits. To have the file made again, delete it."
    )


def _differs(path: Path, then: Mapping[str, Any]) -> bool:
    return path.is_file() and stamp(path) != then["stamp"] and checksum(path) != then["sha256"]


def _resolve(uri: str, links: Mapping[str, str]) -> Path:
    if not uri.startswith("bids:"):
        return Path(unquote(urlsplit(uri).path))
    _, name, relative = uri.split(":", 2)
    return _resolve(links.get(name, ""), links) / relative


def stamp(path: Path) -> list[int]:
    """Spares reading a file that has not been touched."""
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.exists() else []
