"""A task's BOLD runs, each with its timing and its events."""

from collections.abc import Sequence
from pathlib import Path

from bids_app.checks import Checks
from bids_app.dataset import Dataset
from bids_app.errors import UserError
from bids_app.names import BidsName
from bids_app.reading.events import read_events
from bids_app.reading.scans import check_scan, checksum
from bids_app.reading.timing import read_timing
from workflows.inputs import BoldRun

_FEWEST_VOLUMES = 20
_BEST_ECHO_S = 0.030


def read_runs(
    paths: Sequence[Path], dataset: Dataset, dummy_scans: int | None, checks: Checks
) -> list[BoldRun]:
    """The runs that have events, with one echo of each."""
    echoes: dict[BidsName, list[Path]] = {}
    for path in paths:
        name = BidsName.of(path).without("echo", "part").ending("")
        number = name.get("run")
        echoes.setdefault(name.having(run=number and number.lstrip("0").zfill(3)), []).append(path)
    runs = [
        checks.attempt(_read_run, echoes[name], dataset, dummy_scans or 0, checks)
        for name in sorted(echoes, key=str)
    ]
    return [run for run in runs if run]


def _read_run(
    echoes: list[Path], dataset: Dataset, dummy_scans: int, checks: Checks
) -> BoldRun | None:
    path = _choose_echo(echoes, dataset, checks)
    if not (tables := dataset.inherited(path, "events", ".tsv")):
        checks.warnings.append(f"{path.name} has no events file, so it was skipped.")
        return None
    scan, metadata = (
        checks.attempt(check_scan, path, checks),
        checks.attempt(dataset.metadata, path),
    )
    if scan and scan.volumes - dummy_scans < _FEWEST_VOLUMES:
        raise UserError(
            f"{path} has {scan.volumes - dummy_scans} usable volume(s), and a model needs "
            f"{_FEWEST_VOLUMES}. Leave it out with --bids-filter-file."
        )
    timing = (
        checks.attempt(read_timing, path, metadata, checks)
        if scan and metadata is not None
        else None
    )
    # The events are read even so, because all problems are to be reported at once.
    length_s = scan.volumes * timing.repetition_time_s if scan and timing else float("inf")
    if not (events := read_events(tables[-1], length_s, checks)):
        checks.warnings.append(
            f"{tables[-1].name} lists no event within {path.name}, so that run was skipped."
        )
    if not (scan and timing and events):
        return None
    texts = [tables[-1], *dataset.inherited(path, "bold", ".json")]
    sources = {path: scan.checksum} | {text: checksum(text) for text in texts}
    return BoldRun(scan, path.name, timing, events, sources)


def _choose_echo(echoes: list[Path], dataset: Dataset, checks: Checks) -> Path:
    if len(echoes) == 1:
        return echoes[0]
    if len({BidsName.of(path).get("echo") for path in echoes}) < len(echoes):
        raise UserError(f"{echoes[0]} and {echoes[1].name} are the same run. Remove or rename one.")
    times = {path: dataset.metadata(path).get("EchoTime") for path in echoes}
    known = {path: time for path, time in times.items() if isinstance(time, float)}
    chosen = min(
        known, key=lambda path: abs(known[path] - _BEST_ECHO_S), default=echoes[len(echoes) // 2]
    )
    checks.warnings.append(
        f"Of {len(echoes)} echoes, only {chosen.name} was used. "
        "Choose another with --bids-filter-file."
    )
    return chosen
