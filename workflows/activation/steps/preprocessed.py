"""The step that takes over a run from another pipeline."""

from dataclasses import field
from pathlib import Path

import numpy as np

from isobrain.bold.baseline import require_baseline
from isobrain.bold.echoes import combine_echoes
from isobrain.bold.resample import has_signal, sample_series
from isobrain.bold.timing import volumes_with_signal
from isobrain.errors import DataError
from isobrain.images.nifti import load_grid, load_mask_on, load_volume
from isobrain.images.volumes import Grid, Volume
from isobrain.maps.series import load_courses
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import align_to_first_run
from workflows.engine.outputs import Npy, Saved, Tsv, map_like
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class ReadPreprocessed(TypedStep):
    """The time courses and confounds of a run that another pipeline has prepared."""

    class Given(StepInput):
        bold: Path
        """NIfTI, GIFTI or CIFTI."""
        mask: Path | None = None
        hemisphere: str = ""
        """L or R, for GIFTI."""
        dropped: int
        confounds: dict[str, list[float]]
        pipeline: str
        first_run: Path | None = None
        """The `boldref` of a run with which to align this one."""
        echoes: list[Path] = field(default_factory=list)
        """To be combined, in place of `bold`."""
        echo_times_s: list[float] = field(default_factory=list)

    class Made(StepResult):
        courses: Npy
        """(volumes, locations where `mean` is not 0)."""
        mean: Saved
        boldref: Saved
        """The mean, with nothing masked."""
        confounds: Tsv
        dropped: int

    def compute(self, given: Given) -> Made:
        series = load_courses(given.bold)
        require_baseline(series, given.label)
        lit = volumes_with_signal(series, given.label)
        used = slice(max(lit.start, given.dropped), lit.stop)
        courses, like = series[:, used].T, given.first_run or given.bold
        if given.echoes:
            echoes = [load_courses(path)[:, used].T for path in given.echoes]
            courses = combine_echoes(echoes, given.echo_times_s)
        mask = load_mask_on(given.mask, load_grid(given.bold)) if given.mask else None
        if given.first_run:
            first = load_volume(given.first_run)
            courses, mask = _aligned(courses, load_grid(given.bold), mask, first)
        if mask:
            kept = mask.data.ravel().copy()
            kept[kept] = has_signal(courses[:, kept])
        else:
            kept = has_signal(courses)
        if not kept.any():
            raise DataError(
                "Nothing in its mask varies about a mean above 0. Check the series and the mask."
            )
        mean, rows = np.nan_to_num(courses.mean(axis=0)), np.array([*given.confounds.values()]).T
        rows[used.stop :] = np.nan
        return self.Made(
            courses=Npy(courses[:, kept]),
            mean=map_like(like, mean * kept, given.hemisphere),
            boldref=map_like(like, mean, given.hemisphere),
            confounds=Tsv(list(given.confounds), rows.tolist()),
            dropped=used.start,
        )


def _aligned(
    courses: Array, grid: Grid, mask: Volume | None, first: Volume
) -> tuple[Array, Volume | None]:
    """A run's time courses and its mask, on the grid and in the place of the first run's mean."""
    series = Volume(courses.T.reshape(*grid.shape, -1), grid.affine).canonical()
    transform = align_to_first_run(series.with_data(series.data.mean(axis=3)), first)
    points = first.grid.points().reshape(3, -1)
    moved = sample_series(series, np.array([transform] * len(courses)), points)
    if mask:
        mask = first.with_data(mask.resampled(first.grid, transform).data > 0.5)
    return moved, mask
