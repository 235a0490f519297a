"""The graph from a prepared T1w to its tissue classes."""

from pathlib import Path

from nipype import Workflow

from workflows.anatomy import NATIVE_FIELDS
from workflows.engine.graphs import finish, input_node, step_node
from workflows.engine.inputs import Options
from workflows.tissue.steps import SegmentTissue


def init_tissue_wf(name: str, model: Path | None, checksum: str, options: Options) -> Workflow:
    fields = [*NATIVE_FIELDS, "t1w_lesions"]
    step = SegmentTissue(model=model, checksum=checksum, resolution_mm=options.resolution_mm)
    segment = step_node(step, "segment", 1.2)

    workflow = Workflow(name)
    workflow.connect([(input_node(fields), segment, [(field, field) for field in fields])])
    finish(
        workflow,
        {field: (segment, field) for field in ("labels", "key", "volumes", "native", "standard")},
        [segment],
    )
    return workflow
