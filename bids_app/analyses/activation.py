"""Grouping BOLD runs into tasks, checking them, and naming their results."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

from bids_app.analyses.anatomy import SMALLEST_BRAIN_VIEW_MM, Anatomies, transform_name
from bids_app.checks import Checks
from bids_app.errors import Exit, UserError
from bids_app.jobs import Job, Product
from bids_app.names import BidsName, file_labels
from bids_app.reading.runs import read_runs
from bids_app.selection import Participant, is_asked_for
from bids_app.settings import Settings
from isobrain.errors import DataError
from isobrain.expressions import parse_contrast
from isobrain.template import SPACE
from workflows.activation import init_activation_wf
from workflows.inputs import ActivationOptions, BoldRun, Options, Target, Task

# A slab can be placed in the person's own T1w long before it can be placed in the template.
_THINNEST_SLAB_MM = 20.0
_PER_RUN = ("run", "dir", "echo", "part")

_Weights = dict[str, float]


def plan(
    participant: Participant, anatomies: Anatomies, settings: Settings, options: Options
) -> list[Job]:
    """One job for each task of each session. Its runs are pooled."""
    series: dict[BidsName, list[Path]] = {}
    for path in participant.scans("bold"):
        if is_asked_for(settings, source := BidsName.of(path)):
            series.setdefault(source.without(*_PER_RUN).ending("activation"), []).append(path)
    checks = {name: Checks() for name in series}
    runs = {
        name: read_runs(paths, participant.dataset, settings.dummy_scans, checks[name])
        for name, paths in series.items()
    }
    readable = {name: own for name, own in runs.items() if own and not checks[name].problems}
    contrasts = _contrasts(readable, settings, checks)
    return [
        _job(name, runs[name], contrasts.get(name, {}), anatomies, checks[name], settings, options)
        for name in series
    ]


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
    name: BidsName,
    runs: list[BoldRun],
    contrasts: dict[str, _Weights],
    anatomies: Anatomies,
    checks: Checks,
    settings: Settings,
    options: Options,
) -> Job:
    title = f"Activation in {name.without('sub').ending('')}"
    if not contrasts:
        return Job(name, title, checks)
    thinnest_mm = min(run.scan.grid.extent_mm.min() for run in runs)
    anatomy = (
        anatomies.serving(name.get("ses"), checks) if thinnest_mm >= _THINNEST_SLAB_MM else None
    )
    if checks.problems:
        return Job(name, title, checks)
    task = Task(tuple(runs), contrasts, _target(bool(anatomy), thinnest_mm, checks))
    choices = ActivationOptions(
        settings.activation_levels
        or (() if settings.effect_levels else ActivationOptions.phi_levels),
        settings.effect_levels,
        settings.level_set_method,
        settings.dummy_scans,
        settings.high_pass,
    )
    return Job(
        name,
        title,
        checks,
        partial(init_activation_wf, task=task, choices=choices, options=options),
        _run_products(task) | _task_products(name, task, choices),
        {path: digest for run in runs for path, digest in run.sources.items()},
        asdict(choices) | {"registered_to": task.target},
        (anatomy,) if anatomy else (),
    )


def _target(has_t1w: bool, thinnest_mm: float, checks: Checks) -> Target:
    if has_t1w:
        return "t1w"
    if thinnest_mm >= SMALLEST_BRAIN_VIEW_MM:
        checks.warnings.append(
            "There is no T1w, so the runs are registered straight to the template, "
            "which is less exact."
        )
        return "template"
    checks.warnings.append(
        f"The field of view is only {thinnest_mm:.0f} mm thick, too little to register. Results "
        "stay in the first run's native space, and cannot enter the group stage."
    )
    return "native"


def _run_products(task: Task) -> dict[str, Product]:
    target = {"t1w": "T1w", "template": SPACE, "native": "firstrun"}[task.target]
    products: dict[str, Product] = {}
    for number, run in enumerate(task.runs):
        source = BidsName.of(run.scan.path)
        names = {
            "boldref": source.having(desc="hmc").ending("boldref.nii.gz"),
            "confounds": source.having(desc="confounds").ending("timeseries.tsv"),
            "transform": transform_name(source, "boldref", target, ".txt"),
            "design": source.ending("design.tsv"),
        }
        products |= {
            f"run{number}_{field}": Product(source.folder("func") / str(file))
            for field, file in names.items()
        }
    return products


def _task_products(name: BidsName, task: Task, choices: ActivationOptions) -> dict[str, Product]:
    folder, stem = (
        name.folder("func"),
        name.having(space=None if task.target == "native" else SPACE),
    )
    products = {
        "mask": Product(
            folder / str(stem.having(desc="brain").ending("mask.nii.gz")), {"Type": "Brain"}
        ),
        "boldref": Product(folder / str(stem.ending("boldref.nii.gz"))),
    }
    labels = file_labels(task.contrasts)
    for number, (contrast, weights) in enumerate(task.contrasts.items()):
        own, described = (
            stem.having(contrast=labels[contrast]),
            {"Contrast": contrast, "ContrastWeights": weights},
        )
        for stat, units in (("effect", "%"), ("variance", "%^2"), ("z", "1")):
            file = own.having(stat=stat).ending("statmap.nii.gz")
            products[f"contrast{number}_{stat}"] = Product(
                folder / str(file), described | {"Units": units}
            )
        for scale, desc in zip(choices.levels_by_scale(), ("activation", "effect"), strict=False):
            for field, ending in (
                ("sets", "dseg.nii.gz"),
                ("key", "dseg.tsv"),
                ("regions", "regions.tsv"),
            ):
                file = own.having(desc=desc).ending(ending)
                products[f"contrast{number}_{scale}_{field}"] = Product(
                    folder / str(file), described
                )
    return products
