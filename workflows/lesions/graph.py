"""The graph from a FLAIR, and a prepared T1w if there is one, to its lesions."""

from pathlib import Path

from nipype import Workflow

from workflows.anatomy import NATIVE_FIELDS
from workflows.anatomy.places import placing
from workflows.engine.graphs import finish, input_node, step_node
from workflows.engine.inputs import Options, Scan
from workflows.lesions.steps import SegmentLesions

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
    name: str, flair: Scan, model: Path | None, checksum: str, options: Options
) -> Workflow:
    step = SegmentLesions(
        flair=flair.path,
        label=flair.path.name,
        model=model,
        checksum=checksum,
        **placing(options),
        seed=options.seed,
    )
    segment = step_node(step, "segment", 1.3 + 8 * flair.size_gb)

    workflow = Workflow(name)
    workflow.connect(
        [(input_node(NATIVE_FIELDS), segment, [(field, field) for field in NATIVE_FIELDS])]
    )
    finish(workflow, {field: (segment, field) for field in _RESULTS}, [segment])
    return workflow
