"""What the report shows and says of tracts."""

from isobrain.atlases.tracts import HCP_ACKNOWLEDGEMENT
from isobrain.figures.tracts import person_profiles, tract_gallery
from isobrain.tracts.recognition import NODES, NOT_FOUND, OUT_OF_VIEW
from workflows.engine.findings import Measure, Page, Table
from workflows.engine.typed_step import describe
from workflows.tracts.steps import FindTracts

_ADVICE = {
    OUT_OF_VIEW: "leave the field of view, and are missing: {}.",
    NOT_FOUND: "were not found, and are missing: {}. Look at the fascicles and the registration.",
}
# In voxels larger than this, a sound scan may lose a tenth of the tracts.
_COARSE_MM, _MOST_LOST = 3.0, 0.1


@describe.register
def _tracts(made: FindTracts.Made, given: FindTracts.Given, page: Page) -> None:
    _report_missing(made, page)
    page.show(
        tract_gallery({tract.name: tract.nodes[:, ::6] for tract in made.tracts}, made.fa),
        "Tracts",
        "The stretch of each that is profiled, over FA. It should lie in bright white matter, and "
        "look like its fellow on the other side.",
    )
    fa: dict[str, list[float]] = {}
    for name, _, value, *_ in made.profiles.rows:
        fa.setdefault(str(name), []).append(float(value))
    if fa:
        page.show(
            person_profiles(fa),
            "FA along the tracts",
            "From 0 to 1. Nodes run rightward, forward or upward. Blue is left, and orange right.",
        )
    page.tables.append(Table("Tracts", list(made.summary.columns), [*map(list, made.summary.rows)]))
    stopped = "the T1w's tissue classes" if given.t1w else "FA"
    page.methods += [
        f"Deterministic tractography followed the fascicles, and was stopped by {stopped}. Tracts "
        "were recognised by the streamlines of the HCP1065 atlas (Yeh 2022), cleaned of strays, "
        f"and profiled at {NODES} nodes (Yeatman et al. 2012).",
        HCP_ACKNOWLEDGEMENT,
    ]


def _report_missing(made: FindTracts.Made, page: Page) -> None:
    voxel_mm, count = made.fa.grid.spacing_mm.max(), len(made.tracts)
    least = count - int(_MOST_LOST * count) * int(voxel_mm > _COARSE_MM + 0.01)
    found = Measure("tracts_found", len(made.tractograms), f"Tracts found, of {count}", least=least)
    page.measures.append(found)
    for reason, advice in _ADVICE.items():
        names = [tract.name for tract in made.tracts if tract.missing == reason]
        if names and reason == NOT_FOUND and found.is_sound:
            page.warn_of_limits(
                f"Voxels of {voxel_mm:.1f} mm are coarse for tractography. Not found, and so "
                f"missing: {', '.join(names)}."
            )
        elif names:
            page.warnings.append(f"{len(names)} tract(s) {advice.format(', '.join(names))}")
