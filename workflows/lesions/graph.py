"""The graph from a FLAIR, and a prepared T1w if there is one, to its lesions."""

from pathlib import Path

from nipype import Workflow

from workflows.anatomy import NATIVE_FIELDS
from workflows.anatomy.places import space_inputs
from workflows.engine.graphs import finish, input_node, step_node
from workflows.engine.inputs import Options, Scan
from workflows.lesions.steps.change import CompareVisits
from workflows.lesions.steps.segment import SegmentLesions

_RESULTS = (
    "mask",
    "probability",
    "standard_mask",
    "standard_probability",
    "table",
    "volumes",
    "transform",
    "t1w_lesions",
    "t1w_tissue",
    "regional",
)


def init_lesions_wf(
    name: str,
    flair: Scan,
    model: Path | None,
    checksum: str,
    options: Options,
    visit: int | None = None,
) -> Workflow:
    """Build lesion segmentation. Its inputnode takes the anatomy's results, if there is a T1w.

    Parameters
    ----------
    name : str
        The workflow's name.
    flair : Scan
        The checked FLAIR.
    model : Path or None
        A trained model, or None for the shipped one.
    checksum : str
        A digest of the user's files, for the cache.
    options : Options
        The seed, the threads and the output space.
    visit : int, optional
        The visit's number, with which it also gives what `init_change_wf` takes.

    Returns
    -------
    Workflow
        Its results are the mask, the probabilities and the tables.
    """
    step = SegmentLesions(
        flair=flair.path,
        label=flair.path.name,
        model=model,
        checksum=checksum,
        **space_inputs(options),
        seed=options.seed,
        is_a_visit=visit is not None,
    )
    segment = step_node(step, "segment", 1.3 + 8 * flair.size_gb)

    workflow = Workflow(name)
    workflow.connect(
        [(input_node(NATIVE_FIELDS), segment, [(field, field) for field in NATIVE_FIELDS])]
    )
    results = {field: (segment, field) for field in _RESULTS}
    if visit is not None:
        results[f"visit{visit}"] = (segment, "visit")
    finish(workflow, results, [segment])
    return workflow


def init_change_wf(name: str, visit: int, sessions: tuple[str, str]) -> Workflow:
    """Build the comparison of a visit's lesions with those of the visit before.

    Parameters
    ----------
    name : str
        The workflow's name.
    visit : int
        The later visit's number.
    sessions : (str, str)
        The labels of the earlier and of the later session.

    Returns
    -------
    Workflow
        Its results are `labels`, `key` and `courses`.
    """
    workflow, fields = Workflow(name), {f"visit{visit - 1}": "before", f"visit{visit}": "after"}
    compare = step_node(CompareVisits(sessions=list(sessions)), "compare", 1.5)
    workflow.connect([(input_node(list(fields)), compare, list(fields.items()))])
    finish(workflow, {name: (compare, name) for name in ("labels", "key", "courses")}, [compare])
    return workflow
