"""The graph from a task's runs, raw or preprocessed, to its contrasts and their level sets."""

from typing import Any, NamedTuple

from nipype import Node, Workflow

from workflows.activation.contrast_nodes import ContrastNodes, roles_of
from workflows.activation.inputs import (
    ActivationOptions,
    BoldRun,
    Task,
)
from workflows.activation.steps.model import CombineRuns, FitRun
from workflows.activation.steps.preprocessed import ReadPreprocessed
from workflows.activation.steps.raw import Realign, ResampleBold
from workflows.anatomy import NATIVE_FIELDS
from workflows.anatomy.places import space_inputs
from workflows.anatomy.steps import RegisterScan
from workflows.distortion.nodes import field_nodes
from workflows.distortion.steps import PlaceField
from workflows.engine.graphs import finish, gather, input_node, step_node
from workflows.engine.inputs import Options

_BRAIN_MM3 = 1.9e6  # The template's, from which memory is foreseen.


class _Prepared(NamedTuple):
    """The nodes that give a run's confounds and its time courses, and all of them in order."""

    confounds: Node
    courses: Node
    steps: list[Node]
    courses_gb: float
    reference: Node
    """Its `boldref` is the run's mean, as free of distortion as it will be."""


def init_activation_wf(
    name: str, task: Task, choices: ActivationOptions, options: Options
) -> Workflow:
    """Build BOLD preprocessing, the first-level model, and each contrast's level sets and band.

    Parameters
    ----------
    name : str
        The workflow's name.
    task : Task
        The checked runs, with their events and contrasts.
    choices : ActivationOptions
        The levels, the confounds and the high-pass filter.
    options : Options
        The seed, the threads and the output space.

    Returns
    -------
    Workflow
        Its results are `mask` and `boldref`, then ``run<i>_*``, ``contrast<i>_*`` and
        ``part<i>_*``.
    """
    workflow, inputnode = Workflow(name), input_node([*NATIVE_FIELDS, "standard_t1w"])
    combine = step_node(CombineRuns(), "combine")
    results = {"mask": (combine, "mask"), "boldref": (combine, "boldref")}
    runs: list[_Prepared] = []
    fields = field_nodes(run.correction for run in task.runs)
    for i, run in enumerate(task.runs):
        if run.preprocessed:
            runs.append(_read(f"run{i}", run))
            if i and task.target == "native":
                workflow.connect(runs[0].courses, "boldref", runs[i].courses, "first_run")
            continue
        runs.append(nodes := _preprocess(workflow, f"run{i}", run, task, choices, options))
        realign, *_, register, resample = nodes.steps
        if run.correction:
            workflow.connect(fields[run.correction.source], "field", nodes.reference, "field")
            results[f"run{i}_fieldmap"] = (nodes.reference, "fieldmap")
            results[f"run{i}_corrected"] = (nodes.reference, "boldref")
        if task.target == "native":
            workflow.connect(runs[0].reference, "boldref", register, "first_run")
            workflow.connect(runs[0].reference, "boldref", resample, "native_grid")
        workflow.connect([
            (inputnode, register, [("t1w", "t1w"), ("t1w_mask", "t1w_mask")]),
            (inputnode, resample, [("to_standard", "to_standard"), ("to_native", "to_native")]),
        ])  # fmt: skip
        results |= {f"run{i}_{field}": (realign, field) for field in ("boldref", "confounds")}
        results[f"run{i}_transform"] = (register, "transform")
    for field, sources in (
        ("means", [(run.courses, "mean") for run in runs]),
        ("confounds", [(run.confounds, "confounds") for run in runs]),
    ):
        workflow.connect(gather(workflow, field, sources), "out", combine, field)

    fits = _add_fits(workflow, task, runs, combine, choices)
    results |= {f"run{i}_design": (fit, "design") for i, fit in enumerate(fits)}
    steps = [
        *fields.values(),
        *(node for run, fit in zip(runs, fits, strict=True) for node in (*run.steps, fit)),
        combine,
    ]
    underlay = (
        (inputnode, "standard_t1w") if task.target in ("t1w", "template") else (combine, "boldref")
    )
    contrasts = ContrastNodes(workflow, task, choices, options, fits, combine, underlay)
    finish(workflow, results | contrasts.results, [*steps, *contrasts.steps])
    return workflow


def _echoes(run: BoldRun) -> dict[str, Any]:
    return {
        "echoes": [echo.path for echo in run.echoes],
        "echo_times_s": [echo.time_s for echo in run.echoes],
    }


def _read(name: str, run: BoldRun) -> _Prepared:
    assert run.preprocessed
    step = ReadPreprocessed(
        bold=run.scan.path,
        checksum=" ".join(run.sources.values()),
        label=run.label,
        mask=run.preprocessed.mask,
        dropped=run.preprocessed.dropped,
        confounds={column: list(values) for column, values in run.preprocessed.confounds.items()},
        hemisphere=run.preprocessed.hemisphere,
        pipeline=run.preprocessed.pipeline,
        **_echoes(run),
    )
    node = step_node(step, f"{name}_read", 0.4 + (2 + len(run.echoes)) * run.scan.size_gb)
    return _Prepared(node, node, [node], run.scan.size_gb / 2, node)


def _checksums(run: BoldRun) -> str:
    return " ".join(run.sources[echo.path] for echo in run.echoes) or run.scan.checksum


def _preprocess(
    workflow: Workflow,
    name: str,
    run: BoldRun,
    task: Task,
    choices: ActivationOptions,
    options: Options,
) -> _Prepared:
    scan, timing = run.scan, run.timing
    source = {"bold": scan.path, "checksum": _checksums(run), "label": run.label}
    resampling = ResampleBold(
        **source,
        repetition_time_s=timing.repetition_time_s,
        slice_times_s=list(timing.slice_times_s),
        slice_axis=timing.slice_axis,
        volume_onsets_s=list(timing.volume_onsets_s),
        **space_inputs(options),
        **_echoes(run),
    )
    courses_gb = 4 * scan.volumes * _BRAIN_MM3 / options.resolution_mm**3 / 2**30
    realign = step_node(
        Realign(**source, dummy_scans=choices.dummy_scans),
        f"{name}_realign",
        0.4 + 2 * scan.size_gb,
    )
    register = step_node(
        RegisterScan(label=run.label, target=task.target, seed=options.seed),
        f"{name}_register",
        0.8,
    )
    memory_gb = 0.5 + 2 * scan.size_gb + (2 + len(run.echoes)) * courses_gb
    resample = step_node(resampling, f"{name}_resample", memory_gb)
    steps = [realign]
    if run.correction:
        resample.inputs.mm_per_hz = step = list(run.correction.mm_per_hz)
        placement = PlaceField(label=run.label, mm_per_hz=step, seed=options.seed)
        steps.append(place := step_node(placement, f"{name}_unwarp", 0.8))
        workflow.connect(realign, "boldref", place, "mean")
        workflow.connect(place, "fieldmap", resample, "fieldmap")
    workflow.connect([
        (steps[-1], register, [("boldref", "mean")]),
        (realign, resample, [("pulls", "pulls"), ("dropped", "dropped")]),
        (register, resample, [("transform", "transform")]),
    ])  # fmt: skip
    return _Prepared(realign, resample, [*steps, register, resample], courses_gb, steps[-1])


def _add_fits(
    workflow: Workflow, task: Task, runs: list[_Prepared], combine: Node, choices: ActivationOptions
) -> list[Node]:
    fits = []
    for i, (run, prepared, role) in enumerate(zip(task.runs, runs, roles_of(task), strict=True)):
        step = FitRun(
            label=run.label,
            events=[event[:3] for event in run.events],
            amplitudes=[event.amplitude for event in run.events],
            regressors={name: list(values) for name, values in run.regressors.items()},
            derivative=choices.derivative,
            volume_onsets_s=list(run.timing.volume_onsets_s),
            repetition_time_s=run.timing.repetition_time_s,
            reference_time_s=run.timing.reference_time_s,
            high_pass_s=choices.high_pass_s,
            strategy=list(run.confounds or choices.confounds),
            smoothing_mm=choices.smoothing_mm,
            split=bool(choices.levels_by_scale()) and role == "split",
        )
        fits.append(fit := step_node(step, f"run{i}_fit", 0.7 + 3 * prepared.courses_gb))
        workflow.connect([
            (prepared.confounds, fit, [("confounds", "confounds"), ("dropped", "dropped")]),
            (prepared.courses, fit, [("courses", "courses"), ("mean", "mean")]),
            (combine, fit, [("mask", "mask")]),
        ])  # fmt: skip
    return fits
