"""A task's BOLD runs, each with its timing and its events."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bids_app.discovery.participant import Participant, source_of
from bids_app.files.names import BidsName
from bids_app.files.table import read_table
from bids_app.reading.echoes import check_echoes, choose_echoes
from bids_app.reading.events import read_events, units_warnings
from bids_app.reading.preprocessed import find_confounds, read_preprocessed, with_confounds
from bids_app.reading.scans import check_scan, checksum
from bids_app.reading.stats_model.nodes import StatsModel
from bids_app.reading.timing import read_timing
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from isobrain.bold.confounds import MOTION_COLUMNS, needed_columns
from isobrain.errors import DataError
from workflows.activation.inputs import BoldRun

# Each half of a run must leave a few degrees of freedom beside motion and drift.
_FEWEST_VOLUMES = 20


class RunChoices(NamedTuple):
    dummy_scans: int | None
    confounds: Sequence[str]
    condition_column: str | None
    modulators: Sequence[str] = ()
    shift_slices: bool = True
    model: StatsModel | None = None


def read_runs(
    paths: Sequence[Path],
    preprocessed: bool,
    participant: Participant,
    choices: RunChoices,
    checks: Checks,
) -> list[BoldRun]:
    """The runs that have events."""
    echoes: dict[BidsName, list[Path]] = {}
    for path in paths:
        name = BidsName.of(path).without("echo", "part").with_suffix("")
        number = name.get("run")
        echoes.setdefault(
            name.with_entities(run=number and number.lstrip("0").zfill(3)), []
        ).append(path)
    runs = [
        checks.attempt(_read_run, echoes[name], preprocessed, participant, choices, checks)
        for name in sorted(echoes, key=str)
    ]
    return [run for run in runs if run]


def _read_run(
    paths: list[Path],
    preprocessed: bool,
    participant: Participant,
    choices: RunChoices,
    checks: Checks,
) -> BoldRun | None:
    (path, echoes), raw = choose_echoes(paths, participant, checks), participant.dataset
    dataset = participant.dataset_of(path)
    # Derivatives leave the events, and sometimes the timing, with the raw scan.
    original = (
        raw.root
        / path.parent.relative_to(dataset.root)
        / str(source_of(path).with_suffix("bold.nii"))
    )
    if not (
        tables := raw.inherited(original, "events", ".tsv")
        + dataset.inherited(path, "events", ".tsv")
    ):
        checks.warnings.append(f"{path.name} has no events file, so it was skipped.")
        checks.unused[path] = "it has no events file"
        return None
    scan, metadata = (
        checks.attempt(check_scan, path, checks),
        checks.attempt(dataset.metadata, path),
    )
    timing, prepared = None, None
    sources: dict[Path, str] = {}
    if scan and metadata is not None:
        if preprocessed:
            metadata = _over_raw(metadata, raw.metadata(original))
            prepared, sources = read_preprocessed(
                scan,
                participant,
                ("none",) if choices.model else choices.confounds,
                choices.dummy_scans,
                checks,
            )
        else:
            _require_own_confounds(path, choices)
        usable = scan.volumes - (prepared.dropped if prepared else choices.dummy_scans or 0)
        if usable < _FEWEST_VOLUMES:
            raise UserError(
                f"{path} has {usable} usable volume(s), and a model needs {_FEWEST_VOLUMES}. "
                "Leave it out with --bids-filter-file."
            )
        timing = checks.attempt(
            read_timing,
            scan,
            metadata,
            dataset if preprocessed else None,
            checks,
            choices.shift_slices,
        )
    # The events are read even so, because all problems are to be reported at once.
    length_s = timing.length_s(scan.volumes) if scan and timing else float("inf")
    if choices.model:  # Its own transformations make the conditions.
        events = read_events(tables[-1], length_s, Checks(), only_timing=True)
    else:
        events = read_events(
            tables[-1], length_s, checks, choices.condition_column, choices.modulators
        )
    if not events:
        checks.warnings.append(
            f"{tables[-1].name} lists no event within {path.name}, so that run was skipped."
        )
        checks.unused[path] = "no event lies within it"
    if not (scan and timing and events):
        return None
    checks.warnings += units_warnings(tables[-1], events, scan.volumes, length_s)
    texts = [
        tables[-1],
        *raw.inherited(original, "bold", ".json"),
        *dataset.inherited(path, "bold", ".json"),
    ]
    sources = {path: scan.checksum} | sources | {text: checksum(text) for text in texts}
    sources |= check_echoes(echoes, scan, participant, checks)
    run = BoldRun(scan, path.name, timing, events, sources, prepared, echoes)
    return _modelled(run, choices.model, tables[-1], participant, checks) if choices.model else run


def _modelled(
    run: BoldRun, model: StatsModel, events: Path, participant: Participant, checks: Checks
) -> BoldRun:
    from bids_app.reading.stats_model.design import design_of  # pybids' modelling is slow to load.

    path = find_confounds(run.scan, participant) if run.preprocessed else None
    design = design_of(
        model.nodes[0],
        read_table(events, "onset"),
        read_table(path, "trans_x", "framewise_displacement") if path else None,
        not run.preprocessed,
        run.timing,
        run.scan.volumes,
        checks,
    )
    if not design.conditions:
        raise model.nodes[0].fault(f"nothing in X has an event in {events}. Check their names.")
    prepared, confounds = run.preprocessed, tuple(design.confounds)
    if prepared:
        prepared, confounds = with_confounds(prepared, design.confounds)
    return replace(
        run,
        events=(),
        sources={**run.sources, model.path: model.checksum},
        preprocessed=prepared,
        regressors=design.conditions,
        confounds=confounds or ("none",),
    )


def _over_raw(derived: dict[str, Any], raw: dict[str, Any]) -> dict[str, Any]:
    """fMRIPrep restates an even VolumeTiming as a RepetitionTime, and the two must not meet."""
    restated = ("RepetitionTime", "VolumeTiming")
    if any(key in derived for key in restated):
        raw = {key: value for key, value in raw.items() if key not in restated}
    return raw | derived


def _require_own_confounds(path: Path, choices: RunChoices) -> None:
    try:
        needed_columns([*MOTION_COLUMNS, "framewise_displacement"], choices.confounds)
    except DataError as error:
        raise UserError(f"{path} is raw. {error}", Exit.USAGE) from error
