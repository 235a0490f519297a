"""Planning the activation analysis."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from bids_app.analyses.anatomy import Planning, transform_name
from bids_app.checks import Checks
from bids_app.errors import Exit, UserError
from bids_app.jobs import Job, Product
from bids_app.names import BidsName, file_labels
from bids_app.pooling import suggest_pooling
from bids_app.reading.preprocessed import frame_metadata
from bids_app.reading.runs import read_runs
from bids_app.selection import is_asked_for, source_of
from bids_app.settings import Settings
from isobrain.errors import DataError
from isobrain.expressions import parse_contrast
from isobrain.maps.series import map_extension
from isobrain.template import SPACE
from workflows.activation import init_activation_wf
from workflows.inputs import ActivationOptions, BoldRun, Target, Task

_PER_RUN = ("run", "dir", "echo", "part", "desc")
# fMRIPrep leaves a run in these where it was scanned, and so not aligned with the next.
_SCANNED_SPACES = (None, "orig", "func", "boldref")
_OWN_SPACES = (*_SCANNED_SPACES, "T1w", "anat", "fsnative")

_Weights = dict[str, float]


def plan(planning: Planning) -> list[Job]:
    """One job for each task of each session, in each of its spaces. Its runs are pooled."""
    participant, settings = planning.participant, planning.settings
    raw, prepared = (
        _by_task(paths, settings)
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
    runs = {
        name: read_runs(paths, name in prepared, participant, settings, checks[name])
        for name, paths in series.items()
    }
    readable = {name: own for name, own in runs.items() if own and not checks[name].problems}
    contrasts = _contrasts(readable, settings, checks)
    jobs = [
        _job(planning, name, runs[name], contrasts.get(name, {}), checks[name]) for name in series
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


def _by_task(paths: list[Path], settings: Settings) -> dict[BidsName, list[Path]]:
    series: dict[BidsName, list[Path]] = {}
    for path in paths:
        if is_asked_for(settings, source := BidsName.of(path)):
            name = source.without(*_PER_RUN, *settings.pool).ending("activation")
            series.setdefault(name, []).append(path)
    return series


def _task_of(name: BidsName) -> BidsName:
    return source_of(Path(str(name))).ending("activation")


def _contrasts(
    tasks: dict[BidsName, list[BoldRun]], settings: Settings, checks: dict[BidsName, Checks]
) -> dict[BidsName, dict[str, _Weights]]:
    """Each contrast goes to the tasks that have its conditions. To fit none is a mistake."""
    conditions = {
        name: sorted({e.condition for run in runs for e in run.events})
        for name, runs in tasks.items()
    }
    if not settings.contrast:
        return {
            name: {condition: {condition: 1.0} for condition in own}
            for name, own in conditions.items()
        }
    contrasts: dict[BidsName, dict[str, _Weights]] = {name: {} for name in tasks}
    for label, expression in settings.contrast:
        misfits = {}
        for name in tasks:
            try:
                contrasts[name][label] = parse_contrast(expression, conditions[name])
            except DataError as error:
                misfits[name] = error
        for name, misfit in misfits.items():
            if len(misfits) == len(tasks):
                checks[name].problems.append(UserError(f"{name.ending('')}: {misfit}", Exit.USAGE))
            else:
                checks[name].notes.append(
                    f"The contrast {label} does not apply to this task's conditions."
                )
    return contrasts


def _job(
    planning: Planning,
    name: BidsName,
    runs: list[BoldRun],
    contrasts: dict[str, _Weights],
    checks: Checks,
) -> Job:
    title, settings = f"Activation in {name.without('sub').ending('')}", planning.settings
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
    choices = ActivationOptions(
        settings.activation_levels
        or (() if settings.effect_levels else ActivationOptions.phi_levels),
        settings.effect_levels,
        settings.level_set_method,
        settings.dummy_scans,
        settings.high_pass,
        settings.confounds,
    )
    if not is_volume:
        choices = replace(choices, phi_levels=(), effect_levels=())
        checks.notes.append("Level sets need a grid, so surface series get statistical maps only.")
    task = Task(tuple(runs), contrasts, target)
    products = _run_products(task) | _task_products(name, task, choices)
    first = runs[0].scan
    frame = frame_metadata(name, planning.participant.dataset_of(first.path), first)
    column = {"condition_column": settings.condition_column} if settings.condition_column else {}
    return Job(
        name,
        title,
        checks,
        partial(init_activation_wf, task=task, choices=choices, options=planning.options),
        {key: product.described(frame) for key, product in products.items()},
        {path: digest for run in runs for path, digest in run.sources.items()},
        asdict(choices) | {"registered_to": task.target} | column,
        needs,
    )


def _run_products(task: Task) -> dict[str, Product]:
    target = {"t1w": "T1w", "template": SPACE}.get(task.target, "firstrun")
    products: dict[str, Product] = {}
    for number, run in enumerate(task.runs):
        source = BidsName.of(run.scan.path).without("desc")
        names = {
            "boldref": source.having(desc="hmc").ending("boldref.nii.gz"),
            "confounds": source.having(desc="confounds").ending("timeseries.tsv"),
            "transform": transform_name(source, "boldref", target, ".txt"),
            "design": source.ending("design.tsv"),
        }
        products |= {
            f"run{number}_{field}": Product.of("func", file) for field, file in names.items()
        }
    return products


def _task_products(name: BidsName, task: Task, choices: ActivationOptions) -> dict[str, Product]:
    stem = name.having(space=SPACE) if task.target in ("t1w", "template") else name
    extension, products = map_extension(task.runs[0].scan.path), {}
    if extension == ".nii.gz":
        products["mask"] = Product.of(
            "func", stem.having(desc="brain").ending("mask.nii.gz"), Type="Brain"
        )
        products["boldref"] = Product.of("func", stem.ending("boldref.nii.gz"))
    labels = file_labels(task.contrasts)
    for number, (contrast, weights) in enumerate(task.contrasts.items()):
        own, described = (
            stem.having(contrast=labels[contrast]),
            {"Contrast": contrast, "ContrastWeights": weights},
        )
        for stat, units in (("effect", "%"), ("variance", "%^2"), ("z", "1")):
            file = own.having(stat=stat).ending(f"statmap{extension}")
            products[f"contrast{number}_{stat}"] = Product.of(
                "func", file, **described, Units=units
            )
        for scale, desc in zip(choices.levels_by_scale(), ("activation", "effect"), strict=False):
            for field, ending in (
                ("sets", "dseg.nii.gz"),
                ("key", "dseg.tsv"),
                ("regions", "regions.tsv"),
            ):
                file = own.having(desc=desc).ending(ending)
                products[f"contrast{number}_{scale}_{field}"] = Product.of(
                    "func", file, **described
                )
    return products
