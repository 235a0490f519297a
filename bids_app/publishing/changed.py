"""Results that were changed after they were published. They may be hours of someone's work."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from bids_app.files import atomic
from bids_app.files.names import BidsName
from bids_app.files.records import Record, record_path
from bids_app.planning.jobs import Job
from bids_app.reading.edits import edit_key
from bids_app.reading.results import changed_advice, changed_results
from bids_app.reading.scans import checksum
from bids_app.user.errors import Exit
from bids_app.user.messages import log

# Copying a folder gives its files times that differ by less.
_LATER_S = 60


def hold_back(
    jobs: Sequence[Job], root: Path, is_current: Callable[[Job], bool]
) -> dict[Job, Exit]:
    """Warn of each changed result, and return the jobs that would overwrite or read one."""
    blocking: dict[Job, Path] = {}
    for job in jobs:
        if changed := _changed(job, root):
            replaced = [] if is_current(job) else [edit_key(BidsName.of(e)) for e in job.edits]
            for path in changed:
                if edit_key(BidsName.of(path)) not in replaced:
                    log.warning("%s", changed_advice(path))
                    blocking[job] = path
    held = {}
    for job in jobs if blocking else ():
        paths = [blocking[member] for member in _with_needs(job) if member in blocking]
        if paths and job.graph and not is_current(job):
            log.error("%s was not run, since it would overwrite or read %s.", job.name, paths[0])
            held[job] = Exit.CANNOT_WRITE
    return held


def keep_copies(job: Job, root: Path, paths: Sequence[Path]) -> None:
    """Of changed results that are about to be replaced, unless an edit is such a copy."""
    for path in paths:
        if (digest := checksum(path)) not in job.sources.values():
            atomic.copy(path, copy := root / job.owner / "log" / "kept" / digest[:8] / path.name)
            log.warning(
                "%s seems to have been changed by hand, and is being replaced. It is kept as %s. "
                "To use a corrected mask, pass its folder with --edits.",
                *(path, copy),
            )


def masks_newer_than(record: Path, root: Path) -> list[Path]:
    """All that tells of a change, if the record is of a release that kept no checksums."""
    if "outputs" in (stored := Record.load(record)).provenance:
        return []
    masks = [root / file for file in stored.files if BidsName.of(file).suffix == "mask"]
    written = record.stat().st_mtime
    return [path for path in masks if path.is_file() and path.stat().st_mtime > written + _LATER_S]


def _changed(job: Job, root: Path) -> list[Path]:
    path = record_path(root, job.owner, job.name)
    return changed_results(Record.load(path), root) if path.exists() else []


def _with_needs(job: Job) -> Iterator[Job]:
    yield job
    for needed in job.needs:
        yield from _with_needs(needed)
