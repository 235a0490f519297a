"""Planning the activation analysis."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from bids_app.discovery.participant import is_preprocessed, source_of
from bids_app.discovery.selection import Selection, is_asked_for
from bids_app.files.names import BidsName
from bids_app.planning.activation_files import regional_products, run_products, task_products
from bids_app.planning.contrasts import assign_contrasts
from bids_app.planning.jobs import Job, Product
from bids_app.planning.participant import Planning
from bids_app.planning.pooling import suggest_pooling
from bids_app.reading.preprocessed import frame_metadata
from bids_app.reading.runs import RunChoices, read_runs
from bids_app.reading.scans import checksum
from bids_app.reading.stats_model.nodes import StatsModel
from bids_app.reading.surfaces import find_surfaces
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from workflows.activation import init_activation_wf
from workflows.activation.inputs import ActivationOptions, BoldRun, Task
from workflows.engine.inputs import Target

_PER_RUN = ("run", "dir", "echo", "part", "desc")
_OF_DERIVATIVES = ("space", "res", "den", "hemi", "desc", "extension")
# fMRIPrep leaves a run in these where it was scanned, and so not aligned with the next.
_SCANNED_SPACES = (None, "orig", "func", "boldref")
_OWN_SPACES = (*_SCANNED_SPACES, "T1w", "anat", "fsnative")


def plan_activation(
    planning: Planning,
    choices: ActivationOptions,
    expressions: Mapping[str, str],
    reading: RunChoices,
    meshes: tuple[Path, ...],
) -> list[Job]:
    """One job for each task of each session, in each of its spaces. Its runs are pooled."""
    participant, selection, model = planning.participant, planning.selection, reading.model
    if model and model.pools("session"):
        selection = replace(selection, pool=(*selection.pool, "ses"))
    raw, prepared = (
        _by_task(_admitted(paths, model, planning), selection)
        for paths in (participant.scans("bold"), participant.preprocessed("bold"))
    )
    # Where a pipeline gave a task in a standard space, its other forms only repeat it.
    standard = {_task_of(name) for name in prepared if name.get("space") not in _OWN_SPACES}
    for name in list(prepared):
        if name.get("space") in _OWN_SPACES and _task_of(name) in standard:
            repeats = prepared.pop(name)
            planning.set_aside |= dict.fromkeys(repeats, "the same run is used in a standard space")
    series = {
        name: paths for name, paths in raw.items() if name not in map(_task_of, prepared)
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
    runs = {
        name: read_runs(paths, name in prepared, participant, reading, checks[name])
        for name, paths in series.items()
    }
    readable = {
        name: task_runs
        for name, task_runs in runs.items()
        if task_runs and not checks[name].problems
    }
    contrasts = {} if model else assign_contrasts(readable, expressions, checks)
    tasks = {
        name: Task(tuple(runs[name]), contrasts.get(name, {}), "given", meshes=meshes)
        for name in series
    }
    jobs = [
        _job(planning, name, task_runs, choices, reading, checks[name])
        for name, task_runs in tasks.items()
    ]
    if model and model.pools("task"):
        _refuse_pooled_tasks(model, jobs)
    suggest_pooling(jobs)
    return jobs


def _refuse_pooled_tasks(model: StatsModel, jobs: list[Job]) -> None:
    """Tasks are fitted apart, which is what the model asks only if they share no contrast."""

    def results(job: Job) -> set[BidsName]:
        paths = (product.path for product in job.products.values() if isinstance(product, Product))
        return {name.without("task") for name in map(BidsName.of, paths) if name.get("contrast")}

    last = [node for node in model.nodes if node.level != "dataset"][-1]
    for job in jobs:
        for other in (other for other in jobs if other.name.get("task") != job.name.get("task")):
            if results(job) & results(other):
                job.checks.problems.append(last.pooling_tasks(job.name, other.name))
                break
    jobs[:] = [replace(job, graph=None) if job.checks.problems else job for job in jobs]


def _admitted(paths: list[Path], model: StatsModel | None, planning: Planning) -> list[Path]:
    def is_admitted(name: BidsName) -> bool:
        return not model or model.admits(name, *(() if is_preprocessed(name) else _OF_DERIVATIVES))

    refused = [path for path in paths if not is_admitted(BidsName.of(path))]
    planning.set_aside |= dict.fromkeys(refused, "the model's Input leaves it out")
    return [path for path in paths if path not in refused]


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
            name = source.without(*_PER_RUN, *selection.pool).with_suffix("activation")
            series.setdefault(name, []).append(path)
    return series


def _task_of(name: BidsName) -> BidsName:
    return source_of(Path(str(name))).with_suffix("activation")


def _corrected(run: BoldRun, planning: Planning, checks: Checks) -> BoldRun:
    names = [echo.path for echo in run.echoes]
    if correction := planning.field_maps.correction_for(run.scan.path, checks, names):
        return replace(
            run, correction=correction, sources={**run.sources, **dict(correction.source.checksums)}
        )
    return run


def _job(
    planning: Planning,
    name: BidsName,
    task: Task,
    choices: ActivationOptions,
    reading: RunChoices,
    checks: Checks,
) -> Job:
    title, runs = f"Activation in {name.without('sub').with_suffix('')}", task.runs
    if reading.model and runs and not checks.problems:
        from bids_app.planning.model_task import modelled, with_high_pass  # Slow to load.

        checks.warnings += reading.model.warnings
        choices = with_high_pass(reading.model, choices, checks)
        task = checks.attempt(modelled, reading.model, task, checks) or task
    if not task.contrasts:
        if not checks.problems:
            checks.unused |= {run.scan.path: "no contrast applies to its task" for run in runs}
        return Job(name, title, checks)
    target: Target = "given"
    needs: tuple[Job, ...] = ()
    if not runs[0].preprocessed:
        target, needs = planning.place(
            name.get("ses"), min(run.scan.grid.extent_mm.min() for run in runs), checks
        )
        task = replace(
            task, runs=(runs := tuple(_corrected(run, planning, checks) for run in runs))
        )
    elif len(runs) > 1 and name.get("space") in _SCANNED_SPACES and task.is_volume:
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
    if choices.smoothing_mm and not task.is_volume:
        choices = replace(choices, smoothing_mm=0.0)
        checks.warnings.append("--bold-smoothing applies to volumes only. This was not smoothed.")
    task = replace(
        task,
        target=target,
        space=name.get("space") if runs[0].preprocessed else None,
        meshes=() if task.is_volume else task.meshes or find_surfaces(name, planning.participant),
    )
    products = run_products(task) | task_products(name, task, choices, planning.options.space_name)
    first = runs[0].scan
    frame = frame_metadata(name, planning.participant.dataset_of(first.path), first)
    asked = {
        "condition_column": reading.condition_column,
        "modulators": reading.modulators,
        "ignore": planning.selection.ignore,
    }
    return Job(
        name,
        title,
        checks,
        partial(init_activation_wf, task=task, choices=choices, options=planning.options),
        {
            **{key: product.described(frame) for key, product in products.items()},
            **regional_products(name, task, planning.options),
        },
        {path: digest for run in runs for path, digest in run.sources.items()}
        | {path: checksum(path) for path in task.meshes},
        asdict(choices)
        | {"registered_to": task.target}
        | {key: levels for key, levels in asked.items() if levels},
        needs,
    )
