"""The steps that prepare a T1w."""

from typing import Any

import numpy as np
from nipype.interfaces.base import File, isdefined, traits

from isobrain.anatomy import Anatomy, prepare_anatomy
from isobrain.anatomy.brain_mask import flattest_end_cm2
from isobrain.figures.slices import Outline, mosaic
from isobrain.nifti import load_mask, load_mask_on, load_volume
from isobrain.registration.itk_files import load_warp, save_warp
from isobrain.scans import load_head
from isobrain.template import SPACE, standard_grid, template, template_mask
from workflows.findings import Measure
from workflows.interfaces.base import Step, StepInputs, StepOutputs, input_file

_POOR_CORRELATION = 0.65
_POOR_COVERAGE = 0.95
_LARGEST_CAP_CM2 = 35
# A tight mask leaves out the fluid at the rim of the template's, which is up to a tenth of that.
_LEAST_IN_SUPPLIED_MASK = 0.85


class PrepareAnatomy(Step):
    """Bias correction, brain mask, and the warp to the template in both directions."""

    class Inputs(StepInputs):
        t1w = input_file()
        own_mask = File(exists=True)
        seed = traits.Int(0, usedefault=True)

    class Outputs(StepOutputs):
        t1w = File(exists=True)
        t1w_mask = File(exists=True)
        to_standard = File(exists=True)
        to_native = File(exists=True)

    def work(self, given: Any) -> None:
        t1w = load_head(given.t1w)
        own_mask = (
            load_mask_on(given.own_mask, t1w.grid).data if isdefined(given.own_mask) else None
        )
        anatomy = prepare_anatomy(t1w, given.seed, own_mask=own_mask)
        self.save_image("t1w", anatomy.corrected, SkullStripped=anatomy.was_stripped)
        self.save_image("t1w_mask", anatomy.mask)
        save_warp(anatomy.warp, self.output("to_standard", ".h5"), self.output("to_native", ".h5"))
        self._describe(anatomy, own_mask is not None)

    def _describe(self, anatomy: Anatomy, supplied_mask: bool) -> None:
        correlation = anatomy.template_correlation
        volume_ml = anatomy.mask.data.sum() * anatomy.mask.grid.voxel_ml
        self.findings.measures += [
            Measure("brain_mask_ml", float(volume_ml), "Volume of the brain mask", "mL"),
            Measure("template_correlation", correlation, "Correlation with the template"),
        ]
        if not correlation >= _POOR_CORRELATION:
            self.findings.warnings.append(
                f"The warped brain correlates only {correlation:.2f} with the template. Look at "
                "the registration, and check that the scan is T1-weighted and rightly oriented."
            )
        if anatomy.coverage < _POOR_COVERAGE:
            self.findings.warnings.append(
                f"The T1w covers only {anatomy.coverage:.0%} of the brain."
            )
        # The warp squeezes the template into a brain that lacks its top, and so hides the loss.
        elif (end_cm2 := flattest_end_cm2(anatomy.mask)) > _LARGEST_CAP_CM2:
            self.findings.warnings.append(
                f"The brain ends in a flat face of {end_cm2:.0f} cm², so the T1w probably cuts it "
                "off, and its volumes fall short."
            )
        masking = (
            "It came without a skull, so its own outline was kept as the brain mask."
            if anatomy.was_stripped
            else "The brain mask was the warped template's, refined by the image's intensities."
        )
        if supplied_mask:
            masking = "The brain mask was supplied with the data."
            self._judge_supplied_mask(anatomy)
        if anatomy.had_bright_background:
            self.findings.warnings.append(
                "The air is full of bright noise, as in an MP2RAGE. "
                "It was set to 0; look at the mask."
            )
        self.findings.methods.append(
            "The T1-weighted image was corrected for intensity bias with N4 (Tustison et al. 2010) "
            f"and registered to the {SPACE} template (Fonov et al. 2011), first affinely with ANTs "
            f"and then by a greedy diffeomorphism on local correlation. {masking}"
        )

    def _judge_supplied_mask(self, anatomy: Anatomy) -> None:
        brain = template_mask(4.0)
        points = anatomy.warp.native_points(brain.grid.points_in(brain.data))
        held = np.nanmean(anatomy.mask.sample(points, outside=np.nan))
        if held < _LEAST_IN_SUPPLIED_MASK:
            self.findings.warnings.append(
                f"The supplied mask holds only {held:.0%} of the brain. Check that it was made "
                "for this T1w, and lies in its space."
            )


class ShowAnatomy(Step):
    """The T1w in standard space, and pictures of its mask and its registration."""

    class Inputs(StepInputs):
        t1w = input_file()
        t1w_mask = input_file()
        to_standard = input_file()
        to_native = input_file()
        resolution_mm = traits.Float(2.0, usedefault=True)

    class Outputs(StepOutputs):
        standard_t1w = File(exists=True)
        standard_mask = File(exists=True)

    def work(self, given: Any) -> None:
        t1w, mask = load_volume(given.t1w), load_mask(given.t1w_mask)
        warp, grid = (
            load_warp(given.to_standard, given.to_native),
            standard_grid(given.resolution_mm),
        )
        standard = warp.to_standard(t1w, grid, order=3)
        self.save_image("standard_t1w", standard.with_data(standard.data.clip(min=0)))
        self.save_image("standard_mask", warp.to_standard(mask, grid, order=0))
        self.show(
            mosaic(t1w, mask, [Outline(mask, "#ff4040", "brain mask")]),
            "Brain mask",
            "The line should follow the brain's surface, "
            "with no cortex outside and no scalp inside.",
        )
        self.show(
            mosaic(standard, template_mask(2.0), template_outlines()),
            "Registration to the template",
            "The template's outlines should follow the warped T1w.",
        )


def template_outlines() -> list[Outline]:
    return [
        Outline(template_mask(2.0), "#ff4040", "template's brain"),
        Outline(template(2.0, "wm"), "#40a0ff", "template's white matter"),
    ]
