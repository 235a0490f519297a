"""The graph from one kind of map to its confidence regions."""

from nipype import Workflow

from workflows.anatomy.places import placing
from workflows.confidence.inputs import ConfidenceOptions, MapFamily
from workflows.confidence.steps import EstimateBand, PublishRegions
from workflows.engine.graphs import finish, step_node
from workflows.engine.inputs import Options

# A brain at 2 mm, from which memory is foreseen.
_TYPICAL_LOCATIONS = 250_000


def init_confidence_wf(
    name: str, family: MapFamily, choices: ConfidenceOptions, options: Options
) -> Workflow:
    people = [
        [{half: str(path) for half, path in files.items()} for files in maps]
        for maps in family.people
    ]
    shared = {"label": family.label, "checksum": family.checksum, "in_mni": family.in_mni}
    estimate = EstimateBand(
        **shared,
        people=people,
        fractions=family.fractions,
        design=[list(row) for row in family.design],
        contrast=list(family.contrast),
        smoothing_mm=choices.smoothing_mm,
        alpha=choices.alpha,
        n_boot=choices.n_boot,
        bootstrap=choices.bootstrap,
        standardize=choices.standardize,
        seed=options.seed,
        threads=options.threads,
    )
    publish = PublishRegions(
        **shared,
        like=people[0][0],
        extension=family.extension,
        meshes=list(choices.meshes),
        thresholds=list(choices.thresholds),
        quantity=family.quantity,
        frame=options.frame_of(family.space),
        expected=family.expected,
        **placing(options),
    )
    band = step_node(estimate, "band", 0.5 + 5 * _TYPICAL_LOCATIONS * len(people) / 2**30)
    regions = step_node(publish, "regions", 0.7)

    workflow = Workflow(name)
    workflow.connect(band, "band", regions, "band")
    finish(workflow, {field: (regions, field) for field in ("maps", "regions")}, [band, regions])
    return workflow
