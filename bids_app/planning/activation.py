"""Planning the activation analysis."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from bids_app.discovery.participant import source_of
from bids_app.discovery.selection import Selection, is_asked_for
from bids_app.files.names import BidsName
from bids_app.planning.activation_files import regional_products, run_products, task_products
from bids_app.planning.contrasts import Weights, assign_contrasts
from bids_app.planning.jobs import Job
from bids_app.planning.participant import Planning
from bids_app.planning.pooling import suggest_pooling
from bids_app.reading.preprocessed import frame_metadata
from bids_app.reading.runs import RunChoices, read_runs
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.maps.series import map_extension
from workflows.activation import init_activation_wf
from workflows.activation.inputs import ActivationOptions, BoldRun, Task
from workflows.engine.inputs import Target

_PER_RUN = ("run", "dir", "echo", "part", "desc")
# fMRIPrep leaves a run in these where it was scanned, and so not aligned with the next.
_SCANNED_SPACES = (None, "orig", "func", "boldref")
_OWN_SPACES = (*_SCANNED_SPACES, "T1w", "anat", "fsnative")


def plan_activation(
    planning: Planning,
    choices: ActivationOptions,
    expressions: Mapping[str, str],
    condition_column: str | None,
) -> list[Job]:
    """One job for each task of each session, in each of its spaces. Its runs are pooled."""
    participant = planning.participant
    raw, prepared = (
        _by_task(paths, planning.selection)
        for paths in (participant.scans("bold"), participant.preprocessed("bold"))
    )
    # Where a pipeline gave a task in a standard space, its other forms only repeat it.
    standard = {_task_of(name) for name in prepared if name.get("space") not in _OWN_SPACES}
    for name in list(prepared):
        if name.get("space") in _OWN_SPACES and _task_of(name) in standard:
            repeats = prepared.pop(name)
            planning.set_aside |= dict.fromkeys(repeats, "the same run is used in a standard space")
    series = {
        name: own for name, own in raw.items() if name not in map(_task_of, prepared)
    } | prepared
    checks = {name: Checks() for name in series}
    for name, paths in series.items():
        if name in prepared:
            _account_for_raw_runs(raw.get(_task_of(name), []), paths, checks[name])
        elif any(
            dataset.find(datatype="func", suffix="bold")
            for dataset in participant.derivatives
            if dataset.root != participant.dataset.root
        ):
            checks[name].warnings.append(
                "The derivatives lack this task, so its raw runs were preprocessed here."
            )
    reading = RunChoices(choices.dummy_scans, choices.confounds, condition_column)
    runs = {
        name: read_runs(paths, name in prepared, participant, reading, checks[name])
        for name, paths in series.items()
    }
    readable = {name: own for name, own in runs.items() if own and not checks[name].problems}
    contrasts = assign_contrasts(readable, expressions, checks)
    jobs = [
        _job(
            planning,
            name,
            runs[name],
            contrasts.get(name, {}),
            choices,
            condition_column,
            checks[name],
        )
        for name in series
    ]
    suggest_pooling(jobs)
    return jobs


def _account_for_raw_runs(raw: list[Path], prepared: list[Path], checks: Checks) -> None:
    def run_of(path: Path) -> BidsName:
        return source_of(path).without("echo", "part").unpadded()

    done = set(map(run_of, prepared))
    undone = [path for path in raw if run_of(path) not in done]
    checks.represented |= set(raw) - set(undone)
    checks.unused |= dict.fromkeys(undone, "it was not preprocessed")
    if undone:
        names = ", ".join(path.name for path in undone)
        checks.warnings.append(f"Left out, because they were not preprocessed: {names}.")


def _by_task(paths: list[Path], selection: Selection) -> dict[BidsName, list[Path]]:
    series: dict[BidsName, list[Path]] = {}
    for path in paths:
        if is_asked_for(selection, source := BidsName.of(path)):
            name = source.without(*_PER_RUN, *selection.pool).ending("activation")
            series.setdefault(name, []).append(path)
    return series


def _task_of(name: BidsName) -> BidsName:
    return source_of(Path(str(name))).ending("activation")


def _job(
    planning: Planning,
    name: BidsName,
    runs: list[BoldRun],
    contrasts: dict[str, Weights],
    choices: ActivationOptions,
    condition_column: str | None,
    checks: Checks,
) -> Job:
    title = f"Activation in {name.without('sub').ending('')}"
    if not contrasts:
        if not checks.problems:
            checks.unused |= {run.scan.path: "no contrast applies to its task" for run in runs}
        return Job(name, title, checks)
    target: Target = "given"
    needs: tuple[Job, ...] = ()
    is_volume = map_extension(runs[0].scan.path) == ".nii.gz"
    if not runs[0].preprocessed:
        target, needs = planning.place(
            name.get("ses"), min(run.scan.grid.extent_mm.min() for run in runs), checks
        )
        planning.warn_of_field_maps(name.get("ses"), "fMRIPrep", checks)
    elif len(runs) > 1 and name.get("space") in _SCANNED_SPACES and is_volume:
        target = "native"
    elif odd := [run for run in runs if not run.scan.grid.matches(runs[0].scan.grid)]:
        checks.problems.append(
            UserError(
                f"{odd[0].scan.path} and {runs[0].label} lie on different grids. "
                "Preprocess both to one."
            )
        )
    if checks.problems:
        return Job(name, title, checks)
    if not is_volume:
        choices = replace(choices, phi_levels=(), effect_levels=())
        checks.notes.append("Level sets need a grid, so surface series get statistical maps only.")
    task = Task(tuple(runs), contrasts, target, name.get("space") if runs[0].preprocessed else None)
    products = run_products(task) | task_products(name, task, choices, planning.options.space_name)
    first = runs[0].scan
    frame = frame_metadata(name, planning.participant.dataset_of(first.path), first)
    column = {"condition_column": condition_column} if condition_column else {}
    return Job(
        name,
        title,
        checks,
        partial(init_activation_wf, task=task, choices=choices, options=planning.options),
        {
            **{key: product.described(frame) for key, product in products.items()},
            **regional_products(name, task, planning.options),
        },
        {path: digest for run in runs for path, digest in run.sources.items()},
        asdict(choices) | {"registered_to": task.target} | column,
        needs,
    )
