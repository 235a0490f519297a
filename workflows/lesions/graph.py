"""The graph from a FLAIR, and a prepared T1w if there is one, to its lesions."""

from collections.abc import Mapping
from pathlib import Path

from nipype import Workflow

from workflows.anatomy import NATIVE_FIELDS
from workflows.anatomy.places import space_inputs
from workflows.engine.graphs import finish, gather, input_node, step_node
from workflows.engine.inputs import Options, Scan
from workflows.lesions.steps.change import CompareVisits
from workflows.lesions.steps.segment import SegmentLesions
from workflows.lesions.steps.visits import SegmentTogether, SegmentVisit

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
    edit: Path | None = None,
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
        The visit's number, with which it also gives what `init_change_wf` takes. Its inputnode
        then also takes the result of `init_visits_wf`.
    edit : Path, optional
        A corrected mask with the FLAIR's voxels, to use in place of ours.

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
        number=visit or 0,
        edit=edit,
    )
    segment = step_node(step, "segment", 1.3 + 8 * flair.size_gb)

    workflow, fields = Workflow(name), (*NATIVE_FIELDS, "joint_masks")
    workflow.connect([(input_node(fields), segment, [(field, field) for field in fields])])
    results = {field: (segment, field) for field in _RESULTS}
    if visit is not None:
        results[f"visit{visit}"] = (segment, "visit")
    finish(workflow, results, [segment])
    return workflow


def visit_prefix(number: int) -> str:
    return f"visit{number}_"


def init_visits_wf(
    name: str,
    flairs: Mapping[int, Scan],
    anatomies: Mapping[int, int],
    model: Path | None,
    checksum: str,
    options: Options,
) -> Workflow:
    """Build the segmentation of all of a person's visits together.

    Parameters
    ----------
    name : str
        The workflow's name.
    flairs : mapping of int to Scan
        The checked FLAIRs by their visits' numbers, in the order of time.
    anatomies : mapping of int to int
        For each visit that has a T1w, the number n under which the inputnode takes that anatomy's
        results, as in `visit<n>_t1w`.
    model : Path or None
        A trained model, or None for the shipped one.
    checksum : str
        A digest of the user's files, for the cache.
    options : Options
        The seed and the threads.

    Returns
    -------
    Workflow
        Its result is `joint_masks`, for each visit's `init_lesions_wf`.
    """
    workflow, steps = Workflow(name), []
    inputs = input_node([visit_prefix(n) + field for n in flairs for field in NATIVE_FIELDS])
    for number, flair in flairs.items():
        step = SegmentVisit(
            flair=flair.path,
            label=flair.path.name,
            model=model,
            checksum=checksum,
            seed=options.seed,
            number=number,
        )
        steps.append(step_node(step, f"segment{number}", 1.3 + 8 * flair.size_gb))
        prefix = visit_prefix(anatomies.get(number, number))
        workflow.connect([(inputs, steps[-1], [(prefix + name, name) for name in NATIVE_FIELDS])])
    together = step_node(SegmentTogether(), "together", 1 + 0.4 * len(flairs))
    visits = gather(workflow, "visits", [(node, "visit") for node in steps])
    workflow.connect(visits, "out", together, "visits")
    finish(workflow, {"joint_masks": (together, "joint_masks")}, [*steps, together])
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
