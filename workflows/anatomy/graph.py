"""The graph that every analysis of a person with a T1w starts from."""

from pathlib import Path

from nipype import Workflow

from workflows.anatomy.places import space_inputs
from workflows.anatomy.steps import PrepareAnatomy, ShowAnatomy
from workflows.engine.graphs import finish, step_node
from workflows.engine.inputs import Options, Scan

NATIVE_FIELDS = ("t1w", "t1w_mask", "to_standard", "to_native")
STANDARD_FIELDS = ("standard_t1w", "standard_mask")


def init_anatomy_wf(
    name: str, t1w: Scan, mask: Path | None, checksum: str, options: Options
) -> Workflow:
    prepare = step_node(
        PrepareAnatomy(
            t1w=t1w.path,
            custom_mask=mask,
            checksum=checksum,
            label=t1w.path.name,
            seed=options.seed,
        ),
        "prepare",
        memory_gb=0.7 + 12 * t1w.size_gb,
    )
    show = step_node(ShowAnatomy(**space_inputs(options)), "show", 0.5 + 4 * t1w.size_gb)

    workflow = Workflow(name)
    workflow.connect([(prepare, show, [(field, field) for field in NATIVE_FIELDS])])
    results = {field: (prepare, field) for field in NATIVE_FIELDS}
    results |= {field: (show, field) for field in (*STANDARD_FIELDS, "to_space", "from_space")}
    finish(workflow, results, [prepare, show])
    return workflow
