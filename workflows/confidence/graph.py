"""The graphs from people's maps to their confidence regions."""

from collections.abc import Mapping, Sequence
from typing import Any

from nipype import Node, Workflow

from workflows.anatomy.places import space_inputs
from workflows.confidence.inputs import ConfidenceOptions, MapFamily
from workflows.confidence.steps.bands import EstimateBand, EstimateJointBands, TakeBand
from workflows.confidence.steps.regions import PublishRegions, PublishTable
from workflows.engine.graphs import finish, input_node, step_node
from workflows.engine.inputs import Options

# A brain at 2 mm, from which memory is foreseen.
_TYPICAL_LOCATIONS = 250_000
# People times draws. Lighter bands are mostly reading, and are quicker side by side.
_WORTH_THREADS = 50_000
_JOINT_RESULTS = ("bands", "all_samples")


def init_confidence_wf(
    name: str, family: MapFamily, choices: ConfidenceOptions, options: Options
) -> Workflow:
    """Build the second-level band of one kind of map, and its confidence regions.

    Parameters
    ----------
    name : str
        The workflow's name.
    family : MapFamily
        Everyone's maps, with the design.
    choices : ConfidenceOptions
        The thresholds, the bootstrap and the smoothing.
    options : Options
        The seed, the threads and the output space.

    Returns
    -------
    Workflow
        Its results are the band's maps, the regions and their table.
    """
    estimate = EstimateBand(
        title=family.caption and family.caption.title,
        **family.read_with(choices.smoothing_mm, choices.mask)._asdict(),
        **_asked(family, choices, options),
    )
    band = step_node(estimate, "band", 0.5 + _size_gb(family))
    return _publishing(Workflow(name), band, family, choices, options)


def init_joint_wf(
    name: str,
    families: Mapping[str, tuple[MapFamily, ConfidenceOptions]],
    options: Options,
    contrasts: Mapping[str, Sequence[float]] | None = None,
) -> Workflow:
    """Build one band over several kinds of map.

    Parameters
    ----------
    name : str
        The workflow's name.
    families : mapping of str to (MapFamily, ConfidenceOptions)
        They have the same people and design. Only the smoothing may differ.
    options : Options
        The seed, the threads and the output space.
    contrasts : mapping of str to sequence of float, optional
        A family of contrasts by their expressions, in place of the families' own.

    Returns
    -------
    Workflow
        Its results feed `init_joint_regions_wf`.
    """
    maps = {
        key: family.read_with(choices.smoothing_mm, choices.mask)
        for key, (family, choices) in families.items()
    }
    asked = _asked(*next(iter(families.values())), options)
    asked |= {
        "label": "joint",
        "contrasts": {text: list(weights) for text, weights in (contrasts or {}).items()},
        "keep_samples": any(_shows_people(family) for family, _ in families.values()),
        "checksum": " ".join(family.checksum for family, _ in families.values()),
    }
    memory_gb = 0.5 + sum(_size_gb(family) for family, _ in families.values())
    bands = step_node(EstimateJointBands(maps=maps, **asked), "bands", memory_gb)
    workflow = Workflow(name)
    finish(workflow, {field: (bands, field) for field in _JOINT_RESULTS}, [bands])
    return workflow


def init_joint_regions_wf(
    name: str,
    family: MapFamily,
    choices: ConfidenceOptions,
    options: Options,
    taken: Mapping[str, MapFamily],
    below: bool = False,
    contrasts: Sequence[str] = (),
) -> Workflow:
    """Build the regions of one of the joint bands, or those in which several all pass.

    Parameters
    ----------
    name : str
        The workflow's name.
    family : MapFamily
        Everyone's maps, with the design.
    choices : ConfidenceOptions
        The thresholds, the bootstrap and the smoothing.
    options : Options
        The seed, the threads and the output space.
    taken : mapping of str to MapFamily
        The joint graph's families that are used: one, or several for their conjunction.
    below : bool
        Whether the conjunction is of lying below a threshold.
    contrasts : sequence of str
        Of the joint graph's family of contrasts: one, or several for the largest of them.

    Returns
    -------
    Workflow
        Its results are those of `init_confidence_wf`.
    """
    likes = {key: family.read_with(0).people[0][0] for key, family in taken.items()}
    take = TakeBand(
        label=family.label,
        checksum=family.checksum,
        taken=likes,
        below=below,
        contrasts=list(contrasts),
    )
    workflow, band = Workflow(name), step_node(take, "band")
    workflow.connect(
        [(input_node(_JOINT_RESULTS), band, [(name, name) for name in _JOINT_RESULTS])]
    )
    return _publishing(workflow, band, family, choices, options)


def _asked(family: MapFamily, choices: ConfidenceOptions, options: Options) -> dict[str, Any]:
    is_light = (
        family.column
        or len(family.people) * (choices.n_boot + 10 * choices.permutations) < _WORTH_THREADS
    )
    return {
        "label": family.label,
        "checksum": family.checksum,
        "design": [list(row) for row in family.design],
        "contrast": list(family.contrast),
        "covariates": list(family.covariates),
        "alpha": choices.alpha,
        "n_boot": choices.n_boot,
        "bootstrap": choices.bootstrap,
        "standardize": choices.standardize,
        "effect_size": choices.effect_size,
        "keep_samples": _shows_people(family),
        "blocks": list(family.blocks),
        "permutations": choices.permutations,
        "meshes": list(choices.meshes),
        "rows": list(family.rows),
        "design_columns": list(family.design_columns),
        "statements": list(family.statements),
        **space_inputs(options),
        "seed": options.seed,
        "threads": 1 if is_light else options.threads,
    }


def _shows_people(family: MapFamily) -> bool:
    return bool(family.predictor or family.totals or family.atlas)


def _size_gb(family: MapFamily) -> float:
    return 0 if family.column else 5 * _TYPICAL_LOCATIONS * len(family.people) / 2**30


def _publishing(
    workflow: Workflow, band: Node, family: MapFamily, choices: ConfidenceOptions, options: Options
) -> Workflow:
    shared = {
        "label": family.label,
        "checksum": family.checksum,
        "like": family.read_with(0).people[0][0],
        "quantity": family.quantity,
        "caption": family.caption,
        "predictor": family.predictor,
    }
    if family.column:
        table = PublishTable(
            **shared,
            column=family.column,
            atlas=family.atlas,
            totals=list(family.totals),
            rows=list(family.rows),
            nodes=family.nodes,
            **space_inputs(options),
        )
        regions, results = step_node(table, "regions"), ["table", "values"]
    else:
        publish = PublishRegions(
            **shared,
            in_mni=family.in_mni,
            extension=family.extension,
            meshes=list(choices.meshes),
            thresholds=list(choices.thresholds),
            frame=options.frame_of(family.space),
            expected=family.expected,
            **space_inputs(options),
        )
        regions, results = step_node(publish, "regions", 0.7), ["maps", "regions"]
    workflow.connect(band, "band", regions, "band")
    if _shows_people(family):
        workflow.connect(band, "samples", regions, "samples")
    finish(workflow, {field: (regions, field) for field in results}, [band, regions])
    return workflow
