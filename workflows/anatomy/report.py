"""What the report shows and says of the anatomy."""

from collections.abc import Iterator

from isobrain.anatomy.brain_mask import flattest_end_cm2
from isobrain.anatomy.prepare import Anatomy
from isobrain.anatomy.quality import Quality
from isobrain.anatomy.spaces import Space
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
# Our own masks hold over 0.97. One that is supplied may leave out the fluid at the rim.
_LEAST_IN_MASK = 0.85
_MOST_BEYOND_BRAIN = 0.05
# Sound warps reach 0.37 in healthy heads, and 0.48 in patients' thick slices.
_MOST_STRAIN = 0.6
# An affine match with the template is blunter than a rigid one with the person's own T1w.
_LEAST_SHARPNESS = {"t1w": 1.35, "template": 1.22}
# A stranger's ventricles match too: real scans reach 1.95 there, and 2.3 or more in their own T1w.
_SHARPEST_IN_A_STRANGER = 2.0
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
        Measure(
            "brain_in_mask",
            made.quality.brain_in_mask,
            "Share of the warped template's brain in the mask",
        ),
        Measure(
            "mask_beyond_brain",
            made.quality.mask_beyond_brain,
            "Share of the mask well outside that brain",
        ),
        Measure("warp_strain", made.quality.warp_strain, "Spread of the warp's log Jacobian"),
    ]
    page.warnings += _doubts(anatomy, made.quality)
    if given.own_mask:
        masking = "The brain mask was supplied with the data."
    elif anatomy.was_stripped:
        masking = "It came without a skull, so its own outline was kept as the brain mask."
    else:
        masking = "The brain mask was the warped template's, refined by the image's intensities."
    page.methods.append(
        "The T1-weighted image was corrected for intensity bias with N4 (Tustison et al. 2010) "
        f"and registered to the {SPACE} template (Fonov et al. 2011), first affinely by mutual "
        "information (Mattes et al. 2003) and then by a greedy diffeomorphism on local "
        f"correlation. {masking}"
    )


def _doubts(anatomy: Anatomy, quality: Quality) -> Iterator[str]:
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
    if quality.brain_in_mask < _LEAST_IN_MASK:
        yield (
            f"The brain mask holds only {quality.brain_in_mask:.0%} of the warped template's "
            "brain. Look at it, and if it was supplied, check that it was made for this T1w."
        )
    if quality.mask_beyond_brain > _MOST_BEYOND_BRAIN:
        yield (
            f"{quality.mask_beyond_brain:.0%} of the brain mask lies well outside the warped "
            "template's brain. Look for skull or scalp in it."
        )
    if quality.warp_strain > _MOST_STRAIN:
        yield (
            f"The warp to the template is strained ({quality.warp_strain:.2f}), as when part of "
            "the brain is missing or its ventricles are very large. Look at the registration."
        )
    if anatomy.had_bright_background:
        yield (
            "The air is full of bright noise, as in an MP2RAGE. It was set to 0; look at the mask."
        )


@describe.register
def _pictures(made: ShowAnatomy.Made, given: ShowAnatomy.Given, page: Page) -> None:
    space = given.load_space()
    if given.space:
        page.methods.append(
            f"Results were written in {space.name}, from TemplateFlow (Ciric et al. 2022). A warp "
            "between the two templates was composed with each person's, so that images were "
            "resampled once."
        )
    page.show(
        mosaic(made.t1w, made.mask, [Outline(made.mask, "#ff4040", "brain mask")]),
        "Brain mask",
        "The line should follow the brain's surface, with no cortex outside and no scalp inside.",
    )
    page.show(
        mosaic(made.standard_t1w.volume, space.brain, template_outlines(space)),
        "Registration to the template",
        "The template's outlines should follow the warped T1w.",
    )


@describe.register
def _placing(made: RegisterScan.Made, given: RegisterScan.Given, page: Page) -> None:
    page.methods.append(_PLACED[given.target].format(kind=given.kind))
    if made.sharpness is not None:
        judge_match(made.sharpness, given.label or f"the {given.kind}", given.target, page)


def judge_match(sharpness: float, scan: str, target: str, page: Page) -> None:
    page.measures.append(
        Measure("match_sharpness", sharpness, "Sharpness of the registration's match")
    )
    if sharpness < _LEAST_SHARPNESS[target]:
        page.warnings.append(
            f"The registration of {scan} has probably failed: it matches hardly better than it "
            f"would if shifted ({sharpness:.2f} times). Look at its picture, and check its header."
        )
    elif target == "t1w" and sharpness < _SHARPEST_IN_A_STRANGER:
        page.warnings.append(
            f"The match of {scan} with the T1w is weak (sharpness {sharpness:.2f}). Look at its "
            "picture, and check that both scans are of the same person."
        )


def template_outlines(space: Space | None = None) -> list[Outline]:
    brain, white = template_mask(2.0), template(2.0, "wm")
    if space:
        brain, white = space.carried(brain), space.carried(white)
    return [
        Outline(brain, "#ff4040", "template's brain"),
        Outline(white, "#40a0ff", "template's white matter"),
    ]
