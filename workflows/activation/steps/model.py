"""The steps from time courses to statistical maps."""

from collections.abc import Sequence
from dataclasses import field
from pathlib import Path

import numpy as np

from isobrain.bold import confounds
from isobrain.bold.design import Design, ModulatedEvent, brief_conditions, convolved
from isobrain.bold.glm import RunFit, fit_run, fit_run_and_noise, pool_contrast
from isobrain.bold.halves import pool_halves
from isobrain.bold.resample import smooth_courses
from isobrain.errors import DataError
from isobrain.images.nifti import load_mask
from isobrain.maps.series import load_map
from isobrain.numerics.arrays import Array, unmask
from workflows.engine.outputs import Saved, Tsv, map_like
from workflows.engine.tables import read_columns
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class CombineRuns(TypedStep):
    """The locations that have signal in every run, and the runs' mean image."""

    class Given(StepInput):
        means: list[Path]
        confounds: list[Path]

    class Made(StepResult):
        mask: Saved
        boldref: Saved
        shared: Array
        mean: Array
        fd_mm: Array

    def compute(self, given: Given) -> Made:
        means, like = np.array([load_map(path) for path in given.means]), given.means[0]
        if not (shared := np.logical_and.reduce(means)).any():
            raise DataError(
                "The runs share no voxel. Choose those that overlap with --bids-filter-file."
            )
        fd_mm = [read_columns(path)["framewise_displacement"] for path in given.confounds]
        return self.Made(
            mask=map_like(like, shared),
            boldref=map_like(like, mean := means.mean(axis=0)),
            shared=shared,
            mean=mean,
            fd_mm=np.concatenate(fd_mm),
        )


class FitRun(TypedStep):
    """The GLM of a run, and of its two halves if the hold-out needs them."""

    class Given(StepInput):
        courses: Path
        mean: Path
        mask: Path
        confounds: Path
        dropped: int
        events: list[tuple[float, float, str]] = field(default_factory=list)
        amplitudes: list[float] = field(default_factory=list)
        """Of the events, if they are not all 1."""
        volume_onsets_s: list[float] = field(default_factory=list)
        """Only if they are uneven."""
        repetition_time_s: float
        reference_time_s: float
        high_pass_s: float = 128.0
        strategy: list[str] = field(default_factory=lambda: ["motion"])
        split: bool = False
        regressors: dict[str, list[float]] = field(default_factory=dict)
        """More conditions, each with a value for every volume."""
        derivative: bool = False
        smoothing_mm: float = 0.0

    class Made(StepResult):
        design: Tsv
        whole: Saved
        first: Saved | None
        second: Saved | None
        reported: Saved
        """That from which maps are written: `whole`, or the fit of the smoothed run."""
        noise: Saved
        brief_conditions: list[str]

    def compute(self, given: Given) -> Made:
        shared = load_map(given.mask)[load_map(given.mean) != 0] > 0
        courses = np.load(given.courses, mmap_mode="r")[:, shared]
        volumes = given.dropped + np.arange(len(courses))
        table = read_columns(given.confounds)
        amplitudes = given.amplitudes or [1.0] * len(given.events)
        events = [
            ModulatedEvent(*row, amplitude)
            for row, amplitude in zip(given.events, amplitudes, strict=True)
        ]
        even_s = given.repetition_time_s * np.arange(len(next(iter(table.values()))))
        times_s = np.array(given.volume_onsets_s or even_s) + given.reference_time_s
        conditions = convolved(times_s, events, given.derivative) | given.regressors
        design = Design(
            times_s[volumes],
            {name: np.asarray(column)[volumes] for name, column in conditions.items()},
            confounds.regressors(
                {key: values[volumes] for key, values in table.items()}, given.strategy
            ),
            given.high_pass_s,
        )

        def fitted(part: slice) -> Saved:
            return Saved(fit_run(courses[part], design.part(part)).save, ".npz")

        fwhm_mm, middle = given.smoothing_mm, len(courses) // 2
        fit, noise = fit_run_and_noise(
            smooth_courses(courses, load_mask(given.mask), fwhm_mm) if fwhm_mm else courses, design
        )
        reported = Saved(fit.save, ".npz")
        names, columns = zip(*design.conditions.items(), *design.nuisance().items(), strict=True)
        return self.Made(
            design=Tsv(names, np.column_stack(columns).tolist()),
            whole=fitted(slice(None)) if fwhm_mm else reported,
            first=fitted(slice(middle)) if given.split else None,
            second=fitted(slice(middle, None)) if given.split else None,
            reported=reported,
            noise=Saved(noise.save, ".npz"),
            brief_conditions=brief_conditions(events),
        )


def load_fits(paths: Sequence[Path], tags: Sequence[str]) -> list[RunFit]:
    tags = tags or [""] * len(paths)
    return [RunFit.load(path).tagged(tag) for path, tag in zip(paths, tags, strict=True)]


class PoolContrast(TypedStep):
    """A contrast over all runs, and over each of two independent halves of them."""

    class Given(StepInput):
        wholes: list[Path]
        firsts: list[Path] = field(default_factory=list)
        seconds: list[Path] = field(default_factory=list)
        mask: Path
        weights: dict[str, float]
        smoothed: list[Path] = field(default_factory=list)
        """Fits from which to take the maps, in place of `wholes`."""
        tags: dict[str, list[str]] = field(default_factory=dict)
        """For a contrast between sessions, the session of each fit in each of those lists."""

    class Made(StepResult):
        """All None if the design cannot estimate the contrast."""

        effect: Saved | None = None
        variance: Saved | None = None
        z: Saved | None = None
        halves: Saved | None = None
        """For the effect and for z, the two halves' values inside the mask."""

    def compute(self, given: Given) -> Made:
        wholes, smoothed, *halves = (
            load_fits(getattr(given, kind), given.tags.get(kind, []))
            for kind in ("wholes", "smoothed", "firsts", "seconds")
        )
        if (maps := pool_contrast(wholes, given.weights)) is None:
            return self.Made()
        mask, both = load_map(given.mask) > 0, None
        if given.firsts and (pooled := pool_halves(halves, given.weights, maps)):
            effects, _, zs = np.stack(pooled, axis=1)
            both = Saved(lambda path: np.savez(path, effect=effects, z=zs), ".npz")
        maps = (smoothed and pool_contrast(smoothed, given.weights)) or maps
        effect, variance, z = (map_like(given.mask, unmask(values, mask)) for values in maps)
        return self.Made(effect=effect, variance=variance, z=z, halves=both)
