"""The graph from a scan's fascicles to its tracts."""

from nipype import Workflow

from workflows.engine.graphs import finish, input_node, step_node
from workflows.engine.inputs import Options
from workflows.tracts.steps import FindTracts

_GIVEN = ("scalars", "maps", "transform", "t1w", "t1w_mask", "to_standard", "to_native", "labels")


def init_tracts_wf(name: str, label: str, options: Options) -> Workflow:
    """Build tractography, tract recognition and tract profiles.

    Its inputnode takes the results of the fascicles, and any of the anatomy and the tissue.

    Parameters
    ----------
    name : str
        The workflow's name.
    label : str
        The scan, for messages.
    options : Options
        The seed and the threads.

    Returns
    -------
    Workflow
        Its results are a tractogram for each tract, the profiles, and a table of the tracts.
    """
    find = step_node(FindTracts(label=label, seed=options.seed), "find", 1.0)
    workflow = Workflow(name)
    workflow.connect([(input_node(_GIVEN), find, [(field, field) for field in _GIVEN])])
    results = {field: (find, field) for field in ("tractograms", "profiles", "summary")}
    finish(workflow, results, [find])
    return workflow
