"""What the report shows and says of each run: its motion, its place and its design."""

import numpy as np

from isobrain.bold import confounds
from isobrain.bold.response import IMPULSE_S
from isobrain.figures.series import design_plot, motion_plot
from isobrain.figures.slices import Outline, mosaic
from isobrain.images.nifti import load_grid
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import framewise_displacement_mm
from workflows.activation.steps.model import CombineRuns, FitRun
from workflows.activation.steps.preprocessed import ReadPreprocessed
from workflows.activation.steps.raw import Realign, ResampleBold
from workflows.anatomy.report import template_outlines
from workflows.engine.findings import Measure, Page
from workflows.engine.typed_step import describe

_COMBINED = "Echoes were combined, weighted by each voxel's T2* (Posse et al. 1999)."


@describe.register
def _motion(made: Realign.Made, given: Realign.Given, page: Page) -> None:
    fd_mm = framewise_displacement_mm(made.motion)
    mean = _mean_displacement(fd_mm)
    page.show(
        motion_plot(made.motion, fd_mm, made.dropped),
        f"Head motion in {given.label}",
        f"Mean framewise displacement (FD) in this run is {mean.value:.3g} mm. "
        f"Dummy scans dropped: {made.dropped}.",
        role="check",
    )
    _warn_of_motion(mean, given.label, page)
    if given.dummy_scans is None:
        opening = "Non-steady-state volumes were detected and dropped."
    else:
        opening = f"The first {made.dropped} volumes of each run were dropped."
    page.methods.append(f"{opening} Motion correction was rigid, by robust least squares.")


def _mean_displacement(fd_mm: Array) -> Measure:
    """Over the confounds' column, so that a caption, a card and the cohort's table agree."""
    mean_mm, description = float(np.nanmean(fd_mm)), "Mean framewise displacement"
    return Measure("mean_fd_mm", mean_mm, description, "mm", most=confounds.RESTLESS_MM)


def _warn_of_motion(mean: Measure, run: str, page: Page) -> None:
    if not mean.is_sound:
        page.warnings.append(
            f"The head moved {mean.value:.3g} mm a volume in {run}. Consider leaving this run out."
        )


@describe.register
def _resampling(made: ResampleBold.Made, given: ResampleBold.Given, page: Page) -> None:
    if given.slice_times_s:
        page.methods.append(
            "Slice-timing correction shifted each slice to the middle of its volume."
        )
    page.methods.append("Motion correction and registration shared one cubic-spline resampling.")
    if given.echoes:
        page.methods.append(_COMBINED)
    if not given.native_grid:
        space = given.load_space()
        page.show(
            mosaic(made.mean.volume, space.brain, template_outlines(space)),
            f"Registration of {given.label}",
            "The mean BOLD image in standard space. The outlines should fit it.",
            role="check",
        )


@describe.register
def _taking_over(made: ReadPreprocessed.Made, given: ReadPreprocessed.Given, page: Page) -> None:
    if given.first_run:
        page.methods.append("Runs were aligned rigidly to the first.")
    if given.echoes:
        page.methods.append(_COMBINED)
    if np.isfinite(fd_mm := np.array(given.confounds.get("framewise_displacement", []))).any():
        _warn_of_motion(_mean_displacement(fd_mm), given.label, page)
    page.notes.append(f"Dummy scans dropped from {given.label}: {made.dropped}.")
    page.methods.append(f"BOLD runs had been preprocessed by {given.pipeline}.")


@describe.register
def _overlap(made: CombineRuns.Made, given: CombineRuns.Given, page: Page) -> None:
    if np.isfinite(made.fd_mm).any():
        page.measures.append(_mean_displacement(made.fd_mm))
    if made.mask.extension != ".nii.gz":
        return
    grid = load_grid(given.means[0])
    mask, mean = (
        Volume(values.reshape(grid.shape), grid.affine) for values in (made.shared, made.mean)
    )
    volume_ml = float(made.shared.sum() * grid.voxel_ml)
    page.measures.append(Measure("analysed_ml", volume_ml, "Volume with signal in every run", "mL"))
    page.show(
        mosaic(mean, mask, [Outline(mask, "#ff4040", "analysed voxels")]),
        "Analysed voxels",
        "Those that have signal and stay in view in every run, over the mean BOLD image.",
        role="check",
    )


@describe.register
def _design(made: FitRun.Made, given: FitRun.Given, page: Page) -> None:
    page.show(
        design_plot(made.design.columns, np.array(made.design.rows).T),
        f"First-level design of {given.label}",
        "Conditions, confounds and drift. Each row is scaled to its own range.",
        role="detail",
    )
    response = "SPM's canonical response" + (" and its time derivative" if given.derivative else "")
    if given.regressors:
        response = "the regressors of a BIDS Stats Model, made with pybids"
    drifts = f" cosine drifts slower than {given.high_pass_s:g} s," if given.high_pass_s else ""
    page.methods.append(
        f"Each run was scaled to percent of each voxel's mean. Its first-level GLM was fitted in "
        f"nilearn with {response}, {confounds.describe(given.strategy)},{drifts} and AR(1) noise."
    )
    if given.smoothing_mm:
        page.methods.append(
            f"For maps and bands, but not for level sets, the runs were first smoothed inside the "
            f"brain by a Gaussian of {given.smoothing_mm:g} mm FWHM."
        )
    if made.brief_conditions:
        page.notes.append(
            f"The events of {', '.join(made.brief_conditions)} are briefer than {IMPULSE_S:g} s. "
            f"Their effects are on one scale, where the average event counts as {IMPULSE_S:g} s of "
            "stimulus."
        )
