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
    name: str,
    t1w: Scan,
    mask: Path | None,
    checksum: str,
    options: Options,
    is_edited: bool = False,
) -> Workflow:
    """Build bias field correction, brain extraction and spatial normalisation.

    Parameters
    ----------
    name : str
        The workflow's name.
    t1w : Scan
        The checked T1w.
    mask : Path or None
        A brain mask to use in place of ours.
    checksum : str
        A digest of the user's files, for the cache.
    options : Options
        The seed, the threads and the output space.
    is_edited : bool
        Whether `mask` is the user's correction of ours, on the T1w's grid.

    Returns
    -------
    Workflow
        Its results are `NATIVE_FIELDS`, which feed the analyses, and `STANDARD_FIELDS`.
    """
    prepare = step_node(
        PrepareAnatomy(
            t1w=t1w.path,
            custom_mask=mask,
            checksum=checksum,
            label=t1w.path.name,
            seed=options.seed,
            is_edited=is_edited,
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
