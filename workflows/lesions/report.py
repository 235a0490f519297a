"""What the report shows and says of lesions."""

from isobrain.figures.slices import Outline, mosaic, richest_slices
from isobrain.images.template import standard_grid, template_mask
from workflows.anatomy.report import judge_match, template_outlines
from workflows.engine.findings import Page, Table
from workflows.engine.packing import packed_image
from workflows.engine.typed_step import describe
from workflows.lesions.steps import SegmentLesions

_LESIONS_SHOWN = 8


@describe.register
def _lesions(made: SegmentLesions.Made, given: SegmentLesions.Given, page: Page) -> None:
    scan, largest = made.scan, [list(row) for row in made.table.rows[:_LESIONS_SHOWN]]
    page.measures += made.measures
    page.tables.append(Table("Largest lesions", list(made.table.columns), largest))
    if made.sharpness is not None:
        judge_match(made.sharpness, "the FLAIR", "t1w", page)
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
        "Registration of the FLAIR",
        "The template's outlines should fit it.",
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
        f"The FLAIR was corrected with N4 and registered {placed}. Its white matter was split by "
        "hierarchical level sets, and the segments were classified by AR-Boost (after Saha et al.)"
        f"{trained}. Their load was measured in lobes made from the CerebrA atlas (Manera et al. "
        "2020), and in the tracts of HCP1065 (Yeh 2022)."
    )
