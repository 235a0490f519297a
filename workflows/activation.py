"""The graph from a task's raw runs to its contrasts and their level sets."""

from typing import NamedTuple

from nipype import Node, Workflow

from isobrain.bold.halves import Role, assign_halves
from workflows.graphs import finish, gather, input_node, step_node
from workflows.inputs import ActivationOptions, BoldRun, Options, Task
from workflows.interfaces.activation import EstimateLevelSets, FitRun, PoolContrast
from workflows.interfaces.bold import CombineRuns, Realign, RegisterBold, ResampleBold

_BRAIN_MM3 = 1.9e6


class _RunNodes(NamedTuple):
    realign: Node
    register: Node
    resample: Node
    fit: Node


def init_activation_wf(
    name: str, task: Task, choices: ActivationOptions, options: Options
) -> Workflow:
    """Results are `mask` and `boldref`, then `run<i>_*` and `contrast<i>_*` in the task's order."""
    workflow = Workflow(name)
    roles = assign_halves([{event.condition for event in run.events} for run in task.runs])
    runs = [
        _add_run(workflow, f"run{i}", run, role, task, choices, options)
        for i, (run, role) in enumerate(zip(task.runs, roles, strict=True))
    ]
    combine = step_node(CombineRuns(), "combine")
    _feed(workflow, combine, "means", [(run.resample, "mean") for run in runs])
    _feed(workflow, combine, "confounds", [(run.realign, "confounds") for run in runs])
    workflow.connect([(combine, run.fit, [("mask", "mask")]) for run in runs])
    underlay = _connect_target(workflow, task, runs, combine)

    fits = {"wholes": gather(workflow, "wholes", [(run.fit, "whole") for run in runs])}
    for half in ("first", "second"):
        sources = [
            (run.fit, half if role == "split" else "whole")
            for run, role in zip(runs, roles, strict=True)
            if role in (half, "split")
        ]
        fits[f"{half}s"] = gather(workflow, f"{half}s", sources)

    results = {"mask": (combine, "mask"), "boldref": (combine, "boldref")}
    steps = [*(node for run in runs for node in run), combine]
    for i, run in enumerate(runs):
        results |= {f"run{i}_{field}": (run.realign, field) for field in ("boldref", "confounds")}
        results |= {
            f"run{i}_transform": (run.register, "transform"),
            f"run{i}_design": (run.fit, "design"),
        }
    for i, (label, weights) in enumerate(task.contrasts.items()):
        pool = step_node(PoolContrast(label=label, weights=dict(weights)), f"contrast{i}_pool")
        workflow.connect([(merge, pool, [("out", field)]) for field, merge in fits.items()])
        workflow.connect(combine, "mask", pool, "mask")
        results |= {f"contrast{i}_{field}": (pool, field) for field in ("effect", "variance", "z")}
        steps.append(pool)
        for scale, levels in choices.levels_by_scale().items():
            step = EstimateLevelSets(
                label=label, scale=scale, levels=list(levels), method=choices.method
            )
            sets = step_node(step, f"contrast{i}_{scale}_sets")
            workflow.connect([
                (pool, sets, [("halves", "halves"), (scale, "statistic")]),
                (combine, sets, [("mask", "mask")]),
            ])  # fmt: skip
            if underlay:
                workflow.connect(*underlay, sets, "underlay")
            results |= {f"contrast{i}_{scale}_{f}": (sets, f) for f in ("sets", "key", "regions")}
            steps.append(sets)
    finish(workflow, results, steps)
    return workflow


def _add_run(
    workflow: Workflow,
    name: str,
    run: BoldRun,
    role: Role,
    task: Task,
    choices: ActivationOptions,
    options: Options,
) -> _RunNodes:
    scan, timing = run.scan, run.timing
    source = {"bold": scan.path, "checksum": scan.checksum, "label": run.label}
    realign = Realign(**source, dummy_scans=choices.dummy_scans)
    register = RegisterBold(label=run.label, target=task.target, seed=options.seed)
    resample = ResampleBold(
        **source,
        repetition_time_s=timing.repetition_time_s,
        slice_times_s=list(timing.slice_times_s),
        slice_axis=timing.slice_axis,
        resolution_mm=options.resolution_mm,
        threads=options.threads,
    )
    fit = FitRun(
        label=run.label,
        events=[tuple(event) for event in run.events],
        repetition_time_s=timing.repetition_time_s,
        reference_time_s=timing.reference_time_s,
        high_pass_s=choices.high_pass_s,
        split=role == "split",
    )
    courses_gb = 4 * scan.volumes * _BRAIN_MM3 / options.resolution_mm**3 / 2**30
    nodes = _RunNodes(
        step_node(realign, f"{name}_realign", 0.4 + 2 * scan.size_gb),
        step_node(register, f"{name}_register", 0.8),
        step_node(resample, f"{name}_resample", 0.5 + 2 * (scan.size_gb + courses_gb)),
        step_node(fit, f"{name}_fit", 0.7 + 2 * courses_gb),
    )
    workflow.connect([
        (nodes.realign, nodes.register, [("boldref", "boldref")]),
        (nodes.realign, nodes.resample, [("pulls", "pulls"), ("dropped", "dropped")]),
        (nodes.register, nodes.resample, [("transform", "transform")]),
        (nodes.realign, nodes.fit, [("confounds", "confounds"), ("dropped", "dropped")]),
        (nodes.resample, nodes.fit, [("courses", "courses"), ("mean", "mean")]),
    ])  # fmt: skip
    return nodes


def _connect_target(
    workflow: Workflow, task: Task, runs: list[_RunNodes], combine: Node
) -> tuple[Node, str] | None:
    """Give each run what it is registered to, and return the image to draw results on."""
    if task.target == "template":
        return None
    if task.target == "native":
        for run in runs:
            workflow.connect(runs[0].realign, "boldref", run.register, "reference")
            workflow.connect(runs[0].realign, "boldref", run.resample, "native_grid")
        return combine, "boldref"
    inputnode = input_node(["t1w", "t1w_mask", "to_standard", "to_native", "standard_t1w"])
    for run in runs:
        workflow.connect([
            (inputnode, run.register, [("t1w", "reference"), ("t1w_mask", "reference_mask")]),
            (inputnode, run.resample, [("to_standard", "to_standard"), ("to_native", "to_native")]),
        ])  # fmt: skip
    return inputnode, "standard_t1w"


def _feed(workflow: Workflow, node: Node, field: str, sources: list[tuple[Node, str]]) -> None:
    workflow.connect(gather(workflow, field, sources), "out", node, field)
