"""What the report shows and says of diffusion."""

import numpy as np

from isobrain.atlases.tracts import HCP_ACKNOWLEDGEMENT
from isobrain.figures.fascicles import fascicle_slices
from isobrain.figures.series import motion_plot
from isobrain.figures.slices import Outline, mosaic
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import framewise_displacement_mm
from workflows.anatomy.report import template_outlines
from workflows.distortion.report import report_verdict, show_correction
from workflows.engine.findings import Measure, Page
from workflows.engine.typed_step import describe
from workflows.fascicles.steps.fit import HIGHEST_TENSOR_B, FitFascicles
from workflows.fascicles.steps.preparation import PrepareDiffusion
from workflows.fascicles.steps.standard import LEAST_WHITE_MATTER, MapsToStandard, MeasureTracts

_WHITE_MATTER_FA = 0.3
_MANY_DROPOUTS = 0.02


@describe.register
def _preparation(made: PrepareDiffusion.Made, given: PrepareDiffusion.Given, page: Page) -> None:
    if given.denoise:
        page.methods.append(
            "Diffusion images were denoised by MP-PCA (Veraart et al. 2016) in DIPY."
        )
    if count := int(made.dropped.sum()):
        volumes = made.dropped.any(axis=0).sum()
        said = f"{count} slice(s) in {volumes} volume(s) had dropped out, and were replaced."
        (page.warnings if made.dropped.mean() > _MANY_DROPOUTS else page.notes).append(said)
        page.methods.append(
            "Slices that had lost signal were replaced by their prediction from the other volumes."
        )
    for part, verdict in made.verdicts.items():
        report_verdict(verdict, [given.dwi, *given.further_parts][part].name, page)
    if made.fieldmap:
        show_correction(*made.flip, made.fieldmap.volume, given.mm_per_hz[0], given.label, page)
    if made.motion is not None and made.eddy_mm is not None:
        _report_motion(made.motion, made.eddy_mm, made.mean.volume.grid.spacing_mm.max(), page)
        page.methods.append(
            "Motion and eddy-current correction registered each diffusion volume to its "
            "prediction from the others. Eddy currents were modelled as linear along the "
            "phase-encoding axis, and the b-vectors were rotated with the head alone."
        )
    mean, mask = made.mean.volume.canonical(), made.mask.volume.canonical()
    page.show(
        mosaic(mean, mask, [Outline(mask, "#ff4040", "fitted voxels")]),
        "Diffusion mask",
        "Over the unweighted image.",
        role="check",
    )


def _report_motion(motion: Array, eddy_mm: Array, voxel_mm: float, page: Page) -> None:
    """Both are sound up to a voxel, which is a convention and not a measured limit."""
    fd_mm, most = framewise_displacement_mm(motion), round(float(voxel_mm), 1)
    head = Measure(
        "mean_fd_mm", float(fd_mm[1:].mean()), "Mean framewise displacement", "mm", most=most
    )
    eddy = Measure(
        "mean_eddy_mm", float(eddy_mm.mean()), "Mean eddy-current displacement", "mm", most=most
    )
    page.measures += [head, eddy]
    page.show(
        motion_plot(motion, fd_mm, 0),
        "Head motion in the diffusion scan",
        f"Mean framewise displacement (FD) is {head.value:.3g} mm, without the displacements that "
        "eddy currents caused.",
        role="check",
    )
    if not head.is_sound:
        page.warnings.append(
            f"The head moved {head.value:.3g} mm a volume in the diffusion scan, which is over a "
            "voxel. Look at the fascicles, and consider leaving this scan out."
        )
    if not eddy.is_sound:
        page.warn_of_limits(
            "Eddy currents displaced the diffusion volumes by over a voxel, and only their linear "
            "part is corrected. Look for a bright rim in FA."
        )


@describe.register
def _fit(made: FitFascicles.Made, given: FitFascicles.Given, page: Page) -> None:
    fa, counts = made.scalars["tensor:fa"].volume.canonical(), made.maps["ebp:count"].volume
    page.show(
        fascicle_slices(fa, made.directions.canonical().data, made.shares.canonical().data),
        "Fascicles",
        "Over FA, with the left on the left. Red runs left to right, "
        "green front to back, blue up and down.",
    )
    if (white := fa.data > _WHITE_MATTER_FA).any():
        mean_fa, crossing = fa.data[white].mean(), (counts.canonical().data[white] > 1).mean()
        page.measures += [
            Measure(
                "white_matter_fa", float(mean_fa), f"Mean FA where it exceeds {_WHITE_MATTER_FA}"
            ),
            Measure(
                "crossing_share", float(crossing), "Share of those voxels with crossing fibres"
            ),
        ]
    if made.likely_flip:
        page.warnings.append(
            "The b-vectors look flipped: fascicles cohere better with the image's axes as "
            f"({made.likely_flip}). Nothing was changed. Look at the picture, and correct the "
            ".bvec file."
        )
    directions = made.gradients.directions
    if given.refine and made.max_fascicles == 1:
        page.warn_of_limits(
            f"With {directions} directions, one fascicle is fitted in a voxel, so no crossing is "
            "resolved. A second would need 20 directions or more."
        )
    elif given.refine and made.max_fascicles == 2:
        page.notes.append(
            f"With {directions} directions, up to two crossing fascicles are fitted in a voxel. "
            "A third would need 30 directions or more."
        )
    if (lowest := made.gradients.shells[0]) > 1.05 * HIGHEST_TENSOR_B:
        page.warn_of_limits(
            f"The lowest shell has b = {lowest:.0f} s/mm², at which the signal is no longer a "
            "tensor's. Diffusivities read low, so compare them and FA only within this protocol."
        )
    if made.has_one_shell:
        page.notes.append(
            "One shell cannot tell a fascicle's radial diffusivity from its weight, so weights "
            "and the isotropic fraction are shares of that shell's signal, not of volume."
        )
    shells = ", ".join(f"{b:.0f}" for b in made.gradients.shells)
    if given.refine:
        count, how = (
            f"Up to {made.max_fascicles} fascicles",
            (
                "with joint refinement and a Rician floor. Similar neighbouring voxels were "
                "pooled, if that predicted held-out volumes better"
            ),
        )
    else:
        count, how = "Fascicles", "as published, from non-negative least squares on a grid"
    page.methods.append(
        f"{count} and an isotropic part were fitted in each voxel (b = {shells} s/mm²) by Elastic "
        f"Basis Pursuit (Zheng et al. 2014), {how}. FA, MD, AD and RD "
        "come from DIPY's weighted least-squares tensor."
    )


@describe.register
def _standard(made: MapsToStandard.Made, given: MapsToStandard.Given, page: Page) -> None:
    if fa := made.standard.get("tensor:fa"):
        space = given.load_space()
        page.show(
            mosaic(
                space.brain.with_data(np.nan_to_num(fa.volume.data)),
                space.brain,
                template_outlines(space),
            ),
            "FA in standard space",
            "The bright tracts should lie in the template's white matter.",
            role="check",
        )


@describe.register
def _tracts(made: MeasureTracts.Made, given: MeasureTracts.Given, page: Page) -> None:
    page.methods.append(
        "The tensor's measures were averaged in the tracts of the HCP1065 atlas (Yeh 2022), where "
        f"the template's probability of white matter exceeds {LEAST_WHITE_MATTER}."
    )
    page.methods.append(HCP_ACKNOWLEDGEMENT)
