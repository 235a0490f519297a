"""What the report shows and says of the anatomy."""

from collections.abc import Iterator

from isobrain.anatomy.brain_mask import flattest_end_cm2
from isobrain.anatomy.prepare import Anatomy
from isobrain.figures.slices import Outline, mosaic
from isobrain.images.template import SPACE, template, template_mask
from workflows.anatomy.steps import PrepareAnatomy, RegisterScan, ShowAnatomy
from workflows.engine.findings import Measure, Page
from workflows.engine.typed_step import describe

# Sound registrations of real heads lie above 0.7.
_POOR_CORRELATION = 0.65
_POOR_COVERAGE = 0.95
# Well above the largest slice in which a whole brain ends.
_LARGEST_CAP_CM2 = 35
# A tight mask leaves out the fluid at the rim of the template's, which is up to a tenth of that.
_LEAST_IN_SUPPLIED_MASK = 0.85
_PLACED = {
    "native": "Runs were aligned rigidly to the first, and stayed in its space.",
    "template": "Lacking a T1w, each {kind} was registered affinely to the template.",
    "t1w": "Each {kind} was registered rigidly to the T1w by mutual information.",
}


@describe.register
def _preparation(made: PrepareAnatomy.Made, given: PrepareAnatomy.Given, page: Page) -> None:
    anatomy = made.anatomy
    volume_ml = anatomy.mask.data.sum() * anatomy.mask.grid.voxel_ml
    page.measures += [
        Measure("brain_mask_ml", float(volume_ml), "Volume of the brain mask", "mL"),
        Measure(
            "template_correlation", anatomy.template_correlation, "Correlation with the template"
        ),
    ]
    page.warnings += _doubts(anatomy, supplied_mask=bool(given.own_mask))
    if given.own_mask:
        masking = "The brain mask was supplied with the data."
    elif anatomy.was_stripped:
        masking = "It came without a skull, so its own outline was kept as the brain mask."
    else:
        masking = "The brain mask was the warped template's, refined by the image's intensities."
    page.methods.append(
        "The T1-weighted image was corrected for intensity bias with N4 (Tustison et al. 2010) "
        f"and registered to the {SPACE} template (Fonov et al. 2011), first affinely with ANTs "
        f"and then by a greedy diffeomorphism on local correlation. {masking}"
    )


def _doubts(anatomy: Anatomy, supplied_mask: bool) -> Iterator[str]:
    if not anatomy.template_correlation >= _POOR_CORRELATION:
        yield (
            f"The warped brain correlates only {anatomy.template_correlation:.2f} with the "
            "template. Look at the registration, and check that the scan is T1-weighted and "
            "rightly oriented."
        )
    if anatomy.coverage < _POOR_COVERAGE:
        yield f"The T1w covers only {anatomy.coverage:.0%} of the brain."
    # The warp squeezes the template into a brain that lacks its top, and so hides the loss.
    elif (end_cm2 := flattest_end_cm2(anatomy.mask)) > _LARGEST_CAP_CM2:
        yield (
            f"The brain ends in a flat face of {end_cm2:.0f} cm², so the T1w probably cuts it "
            "off, and its volumes fall short."
        )
    if supplied_mask and anatomy.brain_in_mask < _LEAST_IN_SUPPLIED_MASK:
        yield (
            f"The supplied mask holds only {anatomy.brain_in_mask:.0%} of the brain. Check that it "
            "was made for this T1w, and lies in its space."
        )
    if anatomy.had_bright_background:
        yield (
            "The air is full of bright noise, as in an MP2RAGE. It was set to 0; look at the mask."
        )


@describe.register
def _pictures(made: ShowAnatomy.Made, given: ShowAnatomy.Given, page: Page) -> None:
    page.show(
        mosaic(made.t1w, made.mask, [Outline(made.mask, "#ff4040", "brain mask")]),
        "Brain mask",
        "The line should follow the brain's surface, with no cortex outside and no scalp inside.",
    )
    page.show(
        mosaic(made.standard_t1w.volume, template_mask(2.0), template_outlines()),
        "Registration to the template",
        "The template's outlines should follow the warped T1w.",
    )


@describe.register
def _placing(made: RegisterScan.Made, given: RegisterScan.Given, page: Page) -> None:
    page.methods.append(_PLACED[given.target].format(kind=given.kind))


def template_outlines() -> list[Outline]:
    return [
        Outline(template_mask(2.0), "#ff4040", "template's brain"),
        Outline(template(2.0, "wm"), "#40a0ff", "template's white matter"),
    ]
