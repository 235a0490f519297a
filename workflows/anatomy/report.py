"""What the report shows and says of the anatomy."""

from isobrain.anatomy.spaces import Space
from isobrain.figures.slices import Outline, mosaic
from isobrain.images.template import SPACE, template, template_mask
from workflows.anatomy import quality
from workflows.anatomy.steps import PrepareAnatomy, RegisterScan, ShowAnatomy
from workflows.engine.findings import Measure, Page
from workflows.engine.typed_step import describe

# An affine match with the template is blunter than a rigid one with the person's own T1w.
_LEAST_SHARPNESS = {"t1w": 1.35, "template": 1.22}
# A stranger's ventricles match too: real scans reach 1.95 there, and 2.3 or more in their own T1w.
_SHARPEST_IN_A_STRANGER = 2.0
# Sound scans stay under 0.8.
_MIRRORED_FROM = 1.1
_PLACED = {
    "native": "Runs were aligned rigidly to the first, and stayed in its space.",
    "template": "Lacking a T1w, each {kind} was registered affinely to the template.",
    "t1w": "Each {kind} was coregistered rigidly to the T1w by mutual information.",
}


@describe.register
def _preparation(made: PrepareAnatomy.Made, given: PrepareAnatomy.Given, page: Page) -> None:
    anatomy = made.anatomy
    volume_ml = anatomy.mask.data.sum() * anatomy.mask.grid.voxel_ml
    page.measures += [
        Measure("brain_mask_ml", float(volume_ml), "Volume of the brain mask", "mL"),
        Measure(
            "template_correlation",
            anatomy.template_correlation,
            "Spatial normalisation: correlation with the template",
            least=quality.POOR_CORRELATION,
        ),
        Measure(
            "brain_in_mask",
            made.quality.brain_in_mask,
            "Brain extraction: share of the template's brain kept",
            least=quality.LEAST_IN_MASK,
        ),
        Measure(
            "mask_beyond_brain",
            made.quality.mask_beyond_brain,
            "Brain extraction: share of the mask that is not brain",
            most=quality.MOST_BEYOND_BRAIN,
        ),
        Measure(
            "warp_strain",
            made.quality.warp_strain,
            "Spatial normalisation: spread of the log Jacobian",
            most=quality.MOST_STRAIN,
        ),
        Measure(
            "ghosting", made.quality.ghosting, "Ghost-to-signal ratio", most=quality.MOST_GHOSTING
        ),
        Measure(
            "ringing",
            made.quality.ringing,
            "Motion ringing, relative to grey-white contrast",
            most=quality.MOST_RINGING,
        ),
        Measure(
            "bias_field_left",
            made.quality.field_left,
            "Residual bias field",
            most=quality.MOST_FIELD_LEFT,
        ),
    ]
    page.warnings += quality.anatomy_warnings(anatomy, made.quality)
    if given.is_edited:
        masking = "The brain mask was edited by hand."
    elif given.custom_mask:
        masking = "The brain mask was supplied with the data."
    elif anatomy.was_stripped:
        masking = "It came without a skull, so its own outline was kept as the brain mask."
    else:
        masking = "Brain extraction refined the warped template's mask by the image's intensities."
    page.methods.append(
        "The bias field of the T1-weighted image was estimated together with its tissue classes "
        "(Van Leemput et al. 1999), and removed. The image was spatially normalised to the "
        f"{SPACE} template (Fonov et al. 2011), first affinely by mutual information (Mattes et "
        f"al. 2003) and then by a greedy diffeomorphism on local correlation. {masking}"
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
        "Brain extraction",
        "The line should follow the brain's surface, with no cortex outside and no scalp inside.",
        role="check",
    )
    page.show(
        mosaic(made.standard_t1w.volume, space.brain, template_outlines(space)),
        "Spatial normalisation",
        "The template's outlines should follow the warped T1w.",
        role="check",
    )


@describe.register
def _placing(made: RegisterScan.Made, given: RegisterScan.Given, page: Page) -> None:
    page.methods.append(_PLACED[given.target].format(kind=given.kind))
    if made.sharpness is not None:
        report_registration(
            made.sharpness,
            given.label or f"the {given.kind}",
            given.target,
            page,
            made.mirror_advantage,
        )


def report_registration(
    sharpness: float, scan: str, target: str, page: Page, mirror_advantage: float | None = None
) -> None:
    least = _SHARPEST_IN_A_STRANGER if target == "t1w" else _LEAST_SHARPNESS[target]
    page.measures.append(
        Measure(
            "match_sharpness", sharpness, "Coregistration: sharpness of the optimum", least=least
        )
    )
    if mirror_advantage is not None:
        page.measures.append(
            Measure(
                "mirror_advantage", mirror_advantage, "Left-right flip score", most=_MIRRORED_FROM
            )
        )
    if (mirror_advantage or 0) > _MIRRORED_FROM:
        page.warnings.append(
            f"Left and right are probably flipped in {scan} or in the T1w: mirrored, they match "
            f"{mirror_advantage:.1f} times as well. Results would lie on the wrong side. "
            "Convert both from DICOM again."
        )
    elif sharpness < _LEAST_SHARPNESS[target]:
        page.warnings.append(
            f"The registration of {scan} has probably failed: it matches hardly better than it "
            f"would if shifted ({sharpness:.2f} times). Look at its picture, and check its header."
        )
    elif sharpness < least:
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
