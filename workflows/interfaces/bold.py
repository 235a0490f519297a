"""The steps that take a raw BOLD run to time courses in its final space."""

from typing import Any

import numpy as np
from nipype.interfaces.base import File, isdefined, traits

from isobrain.arrays import Array
from isobrain.bold.confounds import MOTION_COLUMNS, RESTLESS_MM
from isobrain.bold.resample import has_signal, mean_image, sample_series
from isobrain.bold.timing import (
    correct_slice_timing,
    correct_uneven_slice_timing,
    count_non_steady,
    volumes_with_signal,
)
from isobrain.errors import DataError
from isobrain.figures.series import motion_plot
from isobrain.figures.slices import Outline, mosaic
from isobrain.maps.series import load_courses, load_map, map_extension, save_map
from isobrain.nifti import load_grid, load_mask, load_mask_on, load_volume
from isobrain.registration.itk_files import load_affine, load_warp
from isobrain.registration.motion import (
    align_to_first_run,
    estimate_motion,
    framewise_displacement_mm,
)
from isobrain.registration.transforms import rigid_parameters
from isobrain.scans import load_scan
from isobrain.template import template_mask
from isobrain.volumes import Grid, Volume, transform_points
from workflows.findings import Measure
from workflows.interfaces.anatomy import template_outlines
from workflows.interfaces.base import Step, StepInputs, StepOutputs, input_file
from workflows.tables import read_columns


class Realign(Step):
    """Non-steady-state volumes, head motion, and the run's mean image."""

    class Inputs(StepInputs):
        bold = input_file()
        dummy_scans = traits.Union(None, traits.Int, usedefault=True, desc="None: detect them")

    class Outputs(StepOutputs):
        boldref = File(exists=True)
        pulls = File(exists=True)
        confounds = File(exists=True, desc="a row for every volume; n/a for those dropped")
        dropped = traits.Int()

    def work(self, given: Any) -> None:
        raw = load_scan(given.bold)
        series = raw.canonical()
        lit = volumes_with_signal(series.data, given.label)
        if given.dummy_scans is None:
            dropped = lit.start + count_non_steady(series.data[..., lit])
        else:
            dropped = max(lit.start, given.dummy_scans)
        self._results["dropped"] = dropped
        series = series.with_data(series.data[..., dropped : lit.stop])
        pulls = estimate_motion(series)
        np.save(self.output("pulls", ".npy"), pulls)
        self.save_image("boldref", mean_image(series, pulls).reoriented_like(raw.affine))

        parameters = np.array([rigid_parameters(pull, series.grid.centre_mm) for pull in pulls])
        jumps_mm = framewise_displacement_mm(parameters)
        rows = np.full((raw.data.shape[3], 7), np.nan)
        rows[dropped : lit.stop] = np.column_stack([parameters, jumps_mm])
        columns = [*MOTION_COLUMNS, "framewise_displacement"]
        units = {name: {"Units": "rad" if "rot" in name else "mm"} for name in columns}
        self.save_table(
            "confounds", columns, rows.tolist(), NumberOfVolumesDiscarded=dropped, **units
        )
        self.show(
            motion_plot(parameters, jumps_mm, dropped),
            f"Head motion in {given.label}",
            f"Mean framewise displacement (FD) is {jumps_mm[1:].mean():.2f} mm. "
            f"Opening volumes dropped: {dropped}.",
        )
        if jumps_mm[1:].mean() > RESTLESS_MM:
            self.findings.warnings.append(
                f"The head moved {jumps_mm[1:].mean():.2f} mm a volume in {given.label}. "
                "Consider leaving this run out."
            )
        opening = (
            "Opening volumes brighter than the steady state were dropped."
            if given.dummy_scans is None
            else f"The first {dropped} volumes of each run were dropped."
        )
        self.findings.methods.append(
            f"{opening} Rigid head motion was estimated by robust least squares."
        )


class ResampleBold(Step):
    """Slice timing, then motion and registration in one interpolation."""

    class Inputs(StepInputs):
        bold = input_file()
        dropped = traits.Int(mandatory=True)
        pulls = input_file()
        transform = input_file()
        repetition_time_s = traits.Float(mandatory=True)
        slice_times_s = traits.List(traits.Float, usedefault=True)
        slice_axis = traits.Int(2, usedefault=True)
        volume_onsets_s = traits.List(traits.Float, usedefault=True, desc="if they are uneven")
        to_standard = File(exists=True, requires=["to_native"])
        to_native = File(exists=True)
        native_grid = File(exists=True, desc="an image whose grid to use in place of the standard")
        resolution_mm = traits.Float(2.0, usedefault=True)

    class Outputs(StepOutputs):
        courses = File(exists=True, desc="(volumes, voxels where `mean` is not 0)")
        mean = File(exists=True)

    def work(self, given: Any) -> None:
        series, pulls = load_scan(given.bold), np.load(given.pulls)
        used = slice(given.dropped, given.dropped + len(pulls))
        series = series.with_data(series.data[..., used])
        if given.slice_times_s:
            slices = (series.data, given.slice_times_s, given.slice_axis)
            if given.volume_onsets_s:
                correct_uneven_slice_timing(*slices, np.array(given.volume_onsets_s)[used])
            else:
                correct_slice_timing(*slices, given.repetition_time_s)
            self.findings.methods.append("Slices were shifted to the middle of each acquisition.")
        if isdefined(given.native_grid):
            reference = load_volume(given.native_grid)
            domain = reference.with_data(reference.data > 0)
        else:
            domain = template_mask(given.resolution_mm)
        points = domain.grid.points()[:, domain.data]
        if isdefined(given.to_standard):
            points = load_warp(given.to_standard, given.to_native).native_points(points)
        points = transform_points(load_affine(given.transform), points)

        courses = sample_series(series.canonical(), pulls, points, given.threads)
        kept = has_signal(courses)
        if not kept.any():
            raise DataError("No voxel of the brain has signal. Check the run's registration.")
        np.save(self.output("courses", ".npy"), courses[:, kept])
        mean = np.zeros(domain.grid.shape, np.float32)
        mean[domain.data] = np.where(kept, courses.mean(axis=0), 0)
        self.save_image("mean", domain.with_data(mean))
        self.findings.methods.append(
            "Motion and registration were applied in one cubic-spline resampling, "
            "without smoothing."
        )
        if not isdefined(given.native_grid):
            self.show(
                mosaic(domain.with_data(mean), domain, template_outlines()),
                f"Registration of {given.label}",
                "The mean BOLD image in standard space. The outlines should fit it.",
            )


class ReadPreprocessed(Step):
    """The time courses and confounds of a run that another pipeline has prepared."""

    class Inputs(StepInputs):
        bold = input_file(desc="NIfTI, GIFTI or CIFTI")
        mask = File(exists=True)
        hemisphere = traits.Str(desc="L or R, for GIFTI")
        dropped = traits.Int(mandatory=True)
        confounds = traits.Dict(traits.Str, traits.List(traits.Float), mandatory=True)
        pipeline = traits.Str(mandatory=True)
        first_run = File(exists=True, desc="the `boldref` of a run with which to align this one")

    class Outputs(StepOutputs):
        courses = File(exists=True, desc="(volumes, locations where `mean` is not 0)")
        mean = File(exists=True)
        boldref = File(exists=True, desc="the mean, with nothing masked")
        confounds = File(exists=True)
        dropped = traits.Int()

    def work(self, given: Any) -> None:
        series = load_courses(given.bold)
        lit = volumes_with_signal(series, given.label)
        used = slice(max(lit.start, given.dropped), lit.stop)
        courses, like = series[:, used].T, given.bold
        mask = load_mask_on(given.mask, load_grid(like)) if isdefined(given.mask) else None
        if isdefined(given.first_run):
            courses, mask = _aligned(courses, load_grid(like), mask, load_volume(given.first_run))
            like = given.first_run
            self.findings.methods.append("Runs were aligned rigidly to the first.")
        if mask:
            kept = mask.data.ravel().copy()
            kept[kept] = has_signal(courses[:, kept])
        else:
            kept = has_signal(courses)
        if not kept.any():
            raise DataError(
                "Nothing in it has a mean above 0. Supply the series before it is demeaned."
            )
        np.save(self.output("courses", ".npy"), courses[:, kept])
        mean = np.nan_to_num(courses.mean(axis=0))
        for field, values in (("mean", mean * kept), ("boldref", mean)):
            save_map(values, like, self.output(field, map_extension(like)), given.hemisphere or "")
        rows = np.array(list(given.confounds.values())).T
        rows[used.stop :] = np.nan
        self.save_table("confounds", list(given.confounds), rows.tolist())
        self._results["dropped"] = used.start
        self.findings.notes.append(f"Opening volumes dropped from {given.label}: {used.start}.")
        self.findings.methods.append(f"BOLD runs had been preprocessed by {given.pipeline}.")


def _aligned(
    courses: Array, grid: Grid, mask: Volume | None, first: Volume
) -> tuple[Array, Volume | None]:
    """A run's time courses and its mask, on the grid and in the place of the first run's mean."""
    series = Volume(courses.T.reshape(*grid.shape, -1), grid.affine).canonical()
    pull = align_to_first_run(series.with_data(series.data.mean(axis=3)), first)
    moved = sample_series(
        series, np.array([pull] * len(courses)), first.grid.points().reshape(3, -1)
    )
    if mask:
        mask = first.with_data(mask.resampled(first.grid, pull).data > 0.5)
    return moved, mask


class CombineRuns(Step):
    """The locations that have signal in every run, and the runs' mean image."""

    class Inputs(StepInputs):
        means = traits.List(File(exists=True), mandatory=True)
        confounds = traits.List(File(exists=True), mandatory=True)

    class Outputs(StepOutputs):
        mask = File(exists=True)
        boldref = File(exists=True)

    def work(self, given: Any) -> None:
        means, like = np.array([load_map(path) for path in given.means]), given.means[0]
        if not (shared := np.logical_and.reduce(means)).any():
            raise DataError(
                "The runs share no voxel. Choose those that overlap with --bids-filter-file."
            )
        extension = map_extension(like)
        save_map(shared, like, self.output("mask", extension))
        save_map(means.mean(axis=0), like, self.output("boldref", extension))
        jumps_mm = np.concatenate(
            [read_columns(path)["framewise_displacement"] for path in given.confounds]
        )
        if np.isfinite(jumps_mm).any():
            self.findings.measures.append(
                Measure(
                    "mean_fd_mm", float(np.nanmean(jumps_mm)), "Mean framewise displacement", "mm"
                )
            )
        if extension == ".nii.gz":
            mask, mean = load_mask(self._results["mask"]), load_volume(self._results["boldref"])
            volume_ml = float(shared.sum() * mask.grid.voxel_ml)
            self.findings.measures.append(
                Measure("analysed_ml", volume_ml, "Volume with signal in every run", "mL")
            )
            self.show(
                mosaic(mean, mask, [Outline(mask, "#ff4040", "analysed voxels")]),
                "Analysed voxels",
                "Those that have signal and stay in view in every run, over the mean BOLD image.",
            )
