"""The steps that take a raw BOLD run to time courses in its final space."""

from dataclasses import field
from pathlib import Path

import numpy as np

from isobrain.bold.baseline import require_baseline
from isobrain.bold.confounds import MOTION_COLUMNS
from isobrain.bold.echoes import combine_echoes
from isobrain.bold.resample import has_signal, mean_image, sample_series
from isobrain.bold.timing import (
    correct_slice_timing,
    correct_uneven_slice_timing,
    count_non_steady,
    volumes_with_signal,
)
from isobrain.distortion.field import Distortion
from isobrain.errors import DataError
from isobrain.images.nifti import load_volume
from isobrain.images.scans import load_scan
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import estimate_motion, framewise_displacement_mm
from isobrain.registration.transforms import rigid_parameters
from workflows.anatomy.places import SpaceInput
from workflows.anatomy.steps import scan_warp
from workflows.engine.outputs import Image, Npy, Tsv
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class Realign(TypedStep):
    """Non-steady-state volumes, head motion, and the run's mean image."""

    class Given(StepInput):
        bold: Path
        dummy_scans: int | None = None
        """None to detect them."""

    class Made(StepResult):
        boldref: Image
        pulls: Npy
        """The motion-correction transforms (volumes, 4, 4), under their released name."""
        confounds: Tsv
        """A row for every volume, with n/a for those dropped."""
        dropped: int
        motion: Array
        """Six rigid parameters for each volume that is kept."""

    def compute(self, given: Given) -> Made:
        raw = load_scan(given.bold)
        series = raw.canonical()
        require_baseline(series.data, given.label)
        lit = volumes_with_signal(series.data, given.label)
        if given.dummy_scans is None:
            dropped = lit.start + count_non_steady(series.data[..., lit])
        else:
            dropped = max(lit.start, given.dummy_scans)
        series = series.with_data(series.data[..., dropped : lit.stop])
        transforms = estimate_motion(series)

        motion = np.array(
            [rigid_parameters(transform, series.grid.centre_mm) for transform in transforms]
        )
        columns = [*MOTION_COLUMNS, "framewise_displacement"]
        rows = np.full((raw.data.shape[3], len(columns)), np.nan)
        rows[dropped : lit.stop] = np.column_stack([motion, framewise_displacement_mm(motion)])
        units = {name: {"Units": "rad" if "rot" in name else "mm"} for name in columns}
        return self.Made(
            boldref=Image(mean_image(series, transforms).reoriented_like(raw.affine)),
            pulls=Npy(transforms),
            confounds=Tsv(columns, rows.tolist(), {"NumberOfVolumesDiscarded": dropped, **units}),
            dropped=dropped,
            motion=motion,
        )


class ResampleBold(TypedStep):
    """Slice timing, then motion, distortion and registration in one interpolation."""

    class Given(SpaceInput):
        bold: Path
        dropped: int
        pulls: Path
        transform: Path
        repetition_time_s: float
        slice_times_s: list[float] = field(default_factory=list)
        slice_axis: int = 2
        volume_onsets_s: list[float] = field(default_factory=list)
        """Only if they are uneven."""
        to_standard: Path | None = None
        to_native: Path | None = None
        native_grid: Path | None = None
        """An image whose grid to use in place of the standard one."""
        echoes: list[Path] = field(default_factory=list)
        """To be combined, in place of `bold`."""
        echo_times_s: list[float] = field(default_factory=list)
        fieldmap: Path | None = None
        mm_per_hz: list[float] = field(default_factory=list)

    class Made(StepResult):
        courses: Npy
        """(volumes, voxels where `mean` is not 0)."""
        mean: Image

    def compute(self, given: Given) -> Made:
        if given.native_grid:
            reference = load_volume(given.native_grid)
            domain = reference.with_data(reference.data > 0)
            points = domain.grid.points()[:, domain.data]
        else:
            domain = (space := given.load_space()).brain
            points = space.standard_points(domain.grid.points()[:, domain.data])
        points = scan_warp(given.transform, given.to_standard, given.to_native).native_points(
            points
        )
        transforms, distortion = np.load(given.pulls), None
        if given.fieldmap:
            distortion = Distortion(load_volume(given.fieldmap), np.array(given.mm_per_hz))
        echoes = [
            sample_series(
                self._timed(path, len(transforms), given),
                transforms,
                points,
                given.threads,
                distortion,
            )
            for path in given.echoes or [given.bold]
        ]
        courses = combine_echoes(echoes, given.echo_times_s) if given.echoes else echoes[0]
        if not (kept := has_signal(courses)).any():
            raise DataError("No voxel of the brain has signal. Check the run's registration.")
        mean = np.zeros(domain.grid.shape, np.float32)
        mean[domain.data] = np.where(kept, courses.mean(axis=0), 0)
        return self.Made(courses=Npy(courses[:, kept]), mean=Image(domain.with_data(mean)))

    @staticmethod
    def _timed(path: Path, volumes: int, given: Given) -> Volume:
        """The volumes that are kept, with their slices moved to one time."""
        series, used = load_scan(path), slice(given.dropped, given.dropped + volumes)
        series = series.with_data(series.data[..., used])
        slices = (series.data, given.slice_times_s, given.slice_axis)
        if given.slice_times_s and given.volume_onsets_s:
            correct_uneven_slice_timing(*slices, np.array(given.volume_onsets_s)[used])
        elif given.slice_times_s:
            correct_slice_timing(*slices, given.repetition_time_s)
        return series.canonical()
