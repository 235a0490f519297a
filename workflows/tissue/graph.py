"""The graph from a prepared T1w to its tissue classes and its structures."""

from pathlib import Path

from nipype import Workflow

from workflows.anatomy.graph import NATIVE_FIELDS
from workflows.anatomy.places import space_inputs
from workflows.engine.graphs import finish, input_node, step_node
from workflows.engine.inputs import Options
from workflows.tissue.steps.atrophy import MeasureAtrophy
from workflows.tissue.steps.segment import Parcellate, SegmentTissue
from workflows.tissue.steps.thickness import MeasureThickness

_TISSUE = ("labels", "key", "volumes", "native", "standard", "density")
_STRUCTURES = ("structures", "structure_keys", "structure_volumes")
_THICKNESS = ("thickness", "surface_thickness", "regional_thickness", "mean_thickness")
_OF_A_VISIT = ("t1w", "labels", "structures", "to_standard", "to_native")
EARLIER = "earlier_"
"""Begins the names by which `init_atrophy_wf` takes the earlier visit's results."""


def init_tissue_wf(name: str, model: Path | None, checksum: str, options: Options) -> Workflow:
    """Build tissue segmentation, parcellation and thickness, on the results of the anatomy.

    Parameters
    ----------
    name : str
        The workflow's name.
    model : Path or None
        A trained model, or None for the shipped one.
    checksum : str
        A digest of the user's files, for the cache.
    options : Options
        The seed, the threads and the output space.

    Returns
    -------
    Workflow
        Its results are the classes, their probabilities and densities, structures and thickness.
    """
    fields = [*NATIVE_FIELDS, "t1w_lesions", "t1w_tissue"]
    segment = step_node(
        SegmentTissue(model=model, checksum=checksum, **space_inputs(options)), "segment", 1.2
    )
    divide = step_node(Parcellate(**space_inputs(options)), "parcellate", 0.8)
    measure = step_node(MeasureThickness(), "thickness", 1.0)

    workflow, inputnode = Workflow(name), input_node(fields)
    workflow.connect([
        (inputnode, segment, [(field, field) for field in fields]),
        (inputnode, divide, [(field, field) for field in ("t1w", "to_standard", "to_native")]),
        (segment, divide, [("labels", "labels")]),
        (inputnode, measure, [(field, field) for field in ("t1w", "to_standard", "to_native")]),
        (segment, measure, [("native", "native")]),
        (divide, measure, [("structures", "structures")]),
    ])  # fmt: skip
    results = {field: (segment, field) for field in _TISSUE}
    results |= {field: (divide, field) for field in _STRUCTURES}
    results |= {field: (measure, field) for field in _THICKNESS}
    finish(workflow, results, [segment, divide, measure])
    return workflow


def init_atrophy_wf(
    name: str, sessions: tuple[str, str], years: float | None, options: Options
) -> Workflow:
    """Build the change of brain volume between two visits.

    Its inputnode takes both visits' anatomy and tissue, the earlier's as ``earlier_t1w`` and so on.

    Parameters
    ----------
    name : str
        The workflow's name.
    sessions : (str, str)
        The labels of the earlier and of the later session.
    years : float or None
        The interval, if it is known.
    options : Options
        The seed, the threads and the output space.

    Returns
    -------
    Workflow
        Its results are the percent change by region, in totals, and as maps.
    """
    step = MeasureAtrophy(sessions=list(sessions), years=years, **space_inputs(options))
    measure, workflow = step_node(step, "measure", 1.8), Workflow(name)
    fields = [prefix + field for prefix in (EARLIER, "") for field in _OF_A_VISIT]
    workflow.connect([(input_node(fields), measure, [(field, field) for field in fields])])
    results = {field: (measure, field) for field in ("regional", "totals", "maps")}
    finish(workflow, results, [measure])
    return workflow
