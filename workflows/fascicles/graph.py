"""The graph from a diffusion series to its fascicles and scalar maps."""

from nipype import Workflow

from workflows.anatomy import NATIVE_FIELDS
from workflows.anatomy.places import space_inputs
from workflows.anatomy.steps import RegisterScan
from workflows.distortion.nodes import field_nodes
from workflows.engine.graphs import finish, gather, input_node, step_node
from workflows.engine.inputs import Options, Target
from workflows.fascicles.inputs import DiffusionRun, FascicleOptions
from workflows.fascicles.steps.fit import FitFascicles
from workflows.fascicles.steps.preparation import PrepareDiffusion
from workflows.fascicles.steps.standard import MapsToStandard, MeasureTracts


def init_fascicles_wf(
    name: str, run: DiffusionRun, target: Target, choices: FascicleOptions, options: Options
) -> Workflow:
    """Build diffusion preprocessing, and the fits of fascicles and of the tensor.

    Parameters
    ----------
    name : str
        The workflow's name.
    run : DiffusionRun
        The checked scan, with its gradients and field maps.
    target : {"t1w", "template", "native", "given"}
        What it is registered to.
    choices : FascicleOptions
        Denoising, and the form of EBP.
    options : Options
        The seed, the threads and the output space.

    Returns
    -------
    Workflow
        Its results are the corrected series, the maps and the regional tables.
    """
    scan = run.scan
    size_gb = sum(part.size_gb for part in (scan, *run.further_parts))
    shared = {"label": scan.path.name, "threads": options.threads}
    preparing = PrepareDiffusion(
        **shared,
        dwi=scan.path,
        further_parts=[part.path for part in run.further_parts],
        checksum=" ".join(run.sources.values()),
        volumes=list(run.volumes),
        gradients=[list(row) for row in run.gradients],
        custom_mask=run.mask,
        whole_head=target != "native",
        correct=target != "native" and not run.preprocessed,
        denoise=choices.denoise and not run.preprocessed,
        raw=not run.preprocessed,
        mm_per_hz=[list(correction.mm_per_hz) for correction in run.corrections],
        phase_axes=[list(axis) for axis in run.phase_axes],
        seed=options.seed,
    )
    prepare = step_node(preparing, "prepare", 0.7 + (8 if choices.denoise else 3.5) * size_gb)
    fit = step_node(
        FitFascicles(**shared, held_out_error=choices.held_out_error, refine=choices.refine),
        "fit",
        0.9 + 2 * size_gb,
    )

    workflow = Workflow(name)
    workflow.connect(
        [(prepare, fit, [(field, field) for field in ("series", "gradients", "mask", "noise")])]
    )
    results = {field: (prepare, field) for field in ("mask", "mean", "confounds")}
    results |= {field: (fit, field) for field in ("scalars", "maps", "fixels")}
    results |= {field: (prepare, field) for field in ("corrected", "bval", "bvec", "fieldmap")}
    if fields := field_nodes(run.corrections):
        by_part = [(fields[correction.source], "field") for correction in run.corrections]
        workflow.connect(gather(workflow, "fields", by_part), "out", prepare, "fields")
    steps = [*fields.values(), prepare, fit]
    if target != "native":
        inputnode = input_node(NATIVE_FIELDS)
        register = step_node(
            RegisterScan(kind="diffusion series", target=target, seed=options.seed), "register", 0.8
        )
        standardise = step_node(MapsToStandard(**space_inputs(options)), "standardise")
        measure = step_node(MeasureTracts(**space_inputs(options)), "tracts")
        workflow.connect([
            (inputnode, register, [("t1w", "t1w"), ("t1w_mask", "t1w_mask")]),
            (inputnode, standardise, [("to_standard", "to_standard"), ("to_native", "to_native")]),
            (prepare, register, [("mean", "mean"), ("mask", "mask")]),
            (prepare, standardise, [("mask", "mask")]),
            (register, standardise, [("transform", "transform")]),
            (fit, standardise, [("scalars", "scalars")]),
            (inputnode, measure, [("to_standard", "to_standard"), ("to_native", "to_native")]),
            (register, measure, [("transform", "transform")]),
            (fit, measure, [("scalars", "scalars")]),
        ])  # fmt: skip
        results |= {"transform": (register, "transform"), "standard": (standardise, "standard")}
        results["regional"] = (measure, "regional")
        steps += [register, standardise, measure]
    finish(workflow, results, steps)
    return workflow
