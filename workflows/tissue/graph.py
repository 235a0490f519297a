"""The graph from a prepared T1w to its tissue classes and its structures."""

from pathlib import Path

from nipype import Workflow

from workflows.anatomy.graph import NATIVE_FIELDS
from workflows.anatomy.places import space_inputs
from workflows.engine.graphs import finish, input_node, step_node
from workflows.engine.inputs import Options
from workflows.tissue.steps import Parcellate, SegmentTissue

_TISSUE = ("labels", "key", "volumes", "native", "standard", "density")
_STRUCTURES = ("structures", "structure_keys", "structure_volumes")


def init_tissue_wf(name: str, model: Path | None, checksum: str, options: Options) -> Workflow:
    """Build tissue segmentation and parcellation. Its inputnode takes the anatomy's results.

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
        Its results are the classes, their probabilities and densities, and the structures.
    """
    fields = [*NATIVE_FIELDS, "t1w_lesions", "t1w_tissue"]
    segment = step_node(
        SegmentTissue(model=model, checksum=checksum, **space_inputs(options)), "segment", 1.2
    )
    divide = step_node(Parcellate(**space_inputs(options)), "parcellate", 0.8)

    workflow, inputnode = Workflow(name), input_node(fields)
    workflow.connect([
        (inputnode, segment, [(field, field) for field in fields]),
        (inputnode, divide, [(field, field) for field in ("t1w", "to_standard", "to_native")]),
        (segment, divide, [("labels", "labels")]),
    ])  # fmt: skip
    results = {field: (segment, field) for field in _TISSUE}
    finish(workflow, results | {field: (divide, field) for field in _STRUCTURES}, [segment, divide])
    return workflow
