"""What the report shows and says of lesions."""

from isobrain.atlases.tracts import HCP_ACKNOWLEDGEMENT
from isobrain.figures.slices import Outline, mosaic, richest_slices
from isobrain.figures.visits import side_by_side
from isobrain.images.template import standard_grid, template_mask
from isobrain.images.volumes import Volume
from isobrain.lesions.change import STATES, UNKNOWN, Course
from isobrain.lesions.table import TOPOGRAPHIES
from workflows.anatomy.report import report_registration, template_outlines
from workflows.engine.findings import Cell, Headline, Page, Table
from workflows.engine.packing import packed_image
from workflows.engine.typed_step import describe
from workflows.lesions.steps.change import NAMES, CompareVisits
from workflows.lesions.steps.segment import SegmentLesions
from workflows.lesions.steps.visits import SegmentTogether, SegmentVisit

_LESIONS_SHOWN = 8


@describe.register
def _lesions(made: SegmentLesions.Made, given: SegmentLesions.Given, page: Page) -> None:
    scan, values = made.scan, {measure.name: measure.value for measure in made.measures}
    page.measures += made.measures
    page.headlines.append(_load(values, bool(given.edit)))
    # The topography tells all that the location does.
    shown = [at for at, column in enumerate(made.table.columns) if column != "location"]
    largest = [[row[at] for at in shown] for row in made.table.rows[:_LESIONS_SHOWN]]
    page.tables.append(Table("Largest lesions", [made.table.columns[at] for at in shown], largest))
    if made.sharpness is not None:
        report_registration(made.sharpness, "the FLAIR", "t1w", page, made.mirror_advantage)
    outline = Outline(made.mask.volume, "#ff3030", "lesions")
    page.show(
        richest_slices(scan.flair, scan.flair.with_data(scan.mask), outline),
        "Lesions",
        "The slices with most lesion, on the bias-corrected FLAIR.",
    )
    page.view(
        "FLAIR", {"kind": "image", **packed_image(scan.flair, scan.flair.with_data(scan.mask))}
    )
    standard = scan.warp.to_standard(scan.flair, standard_grid(2.0))
    page.show(
        mosaic(standard, template_mask(2.0), template_outlines()),
        "Coregistration of the FLAIR",
        "The template's outlines should fit it.",
        role="check",
    )
    if not made.fluid_is_dark:
        page.warnings.append(
            "The ventricles are bright. Check that this is a FLAIR, and not a T2w."
        )
    if not given.model:
        page.notes.append(
            "For research only. The model has seen multiple sclerosis, and no other disease."
        )
    placed = (
        "rigidly to the T1w by mutual information" if given.t1w else "by itself to the template"
    )
    trained = ", trained on our own labels" if given.model else ""
    page.methods.append(
        f"The FLAIR's bias field was corrected with N4, and it was registered {placed}. To find "
        "white matter hyperintensities (WMH), its white matter was split by hierarchical level "
        "sets (after Saha et al. 2012). The segments were classified by a committee of decision "
        f"trees, boosted by {_boosting(made.k)}{trained}. Lesion load was measured in lobes "
        "made from the CerebrA atlas (Manera et al. 2020), and in the tracts of HCP1065 (Yeh 2022)."
    )
    if given.edit:
        page.methods.append(
            "The lesion mask was then edited by hand, and all measures are of that."
        )
    page.methods.append(HCP_ACKNOWLEDGEMENT)


def _boosting(k: float | None) -> str:
    if k == 1:
        return "AR-Boost with k = 1, which is AdaBoost (Freund and Schapire 1997)"
    return f"AR-Boost with k = {k:g}" if k else "AR-Boost"


def _load(values: dict[str, float], is_edited: bool) -> Headline:
    if not (count := values["total_lesion_count"]):
        return Headline(
            "The edited mask holds no lesion." if is_edited else "No lesion was found.", False
        )
    kinds = [
        f"{n:.0f} {topography}"
        for topography in TOPOGRAPHIES
        if (n := values[f"topography_{topography}_count"])
    ]
    load = f"{values['total_lesion_ml']:.1f} mL"
    if is_edited:
        load += " in the edited mask"
    elif "total_lesion_upper_ml" in values:
        low, high = (values[f"total_lesion_{end}_ml"] for end in ("lower", "upper"))
        load += f" (a rater might find {low:.1f} to {high:.1f})"
    return Headline(f"{count:.0f} lesion(s), {load}: {', '.join(kinds)}.", True)


@describe.register
def _change(made: CompareVisits.Made, given: CompareVisits.Given, page: Page) -> None:
    change, (earlier, later) = made.change, given.sessions
    states, halfway = [course.state for course in change.courses], change.halfway
    counts = ", ".join(f"{states.count(state)} {state}" for state in STATES if state in states)
    changed: list[list[Cell]] = [
        [*course] for course in change.courses if course.state not in ("stable", UNKNOWN)
    ]
    if unseen := states.count(UNKNOWN):
        page.warnings.append(
            f"{unseen} lesion(s) reach beyond the other visit's scan, and so were not compared."
        )
    page.headlines.append(
        Headline(f"Since session {earlier}: {counts or 'no lesion'}.", bool(changed))
    )
    page.measures += made.measures
    page.tables.append(
        Table("Largest lesions that changed", list(Course._fields), changed[:_LESIONS_SHOWN])
    )
    images = {
        f"session {name}": image * halfway.brain
        for name, image in zip(given.sessions, halfway.images, strict=True)
    }
    page.show(
        side_by_side(images, Volume(change.halfway_labels, halfway.grid.affine), NAMES),
        f"Change from session {earlier} to {later}",
        "The slices with most change, with the visits matched in place, blur and brightness.",
        main=True,
    )
    page.methods.append(
        "Lesions of consecutive visits were paired by their overlap in a space halfway between the "
        "two, and each one's change was read from the two masks."
    )


@describe.register
def _visit(made: SegmentVisit.Made, given: SegmentVisit.Given, page: Page) -> None:
    if made.fault:
        page.warnings.append(f"{given.label} was left out. {made.fault}")


@describe.register
def _together(made: SegmentTogether.Made, given: SegmentTogether.Given, page: Page) -> None:
    if made.joint_masks:
        page.methods.append(
            "Consecutive FLAIRs were registered halfway to each other and matched in resolution "
            "and intensity. A lesion found at any visit was marked at all, except where their "
            "difference showed that it had come or gone."
        )
