"""The steps from time courses to statistical maps."""

from dataclasses import field
from pathlib import Path

import numpy as np

from isobrain.bold import confounds
from isobrain.bold.design import ModulatedEvent, brief_conditions, make_design
from isobrain.bold.glm import RunFit, fit_run, pool_contrast
from isobrain.bold.halves import pool_halves
from isobrain.errors import DataError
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
        jumps_mm: Array

    def compute(self, given: Given) -> Made:
        means, like = np.array([load_map(path) for path in given.means]), given.means[0]
        if not (shared := np.logical_and.reduce(means)).any():
            raise DataError(
                "The runs share no voxel. Choose those that overlap with --bids-filter-file."
            )
        jumps_mm = [read_columns(path)["framewise_displacement"] for path in given.confounds]
        return self.Made(
            mask=map_like(like, shared),
            boldref=map_like(like, mean := means.mean(axis=0)),
            shared=shared,
            mean=mean,
            jumps_mm=np.concatenate(jumps_mm),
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

    class Made(StepResult):
        design: Tsv
        whole: Saved
        first: Saved | None
        second: Saved | None
        brief_conditions: list[str]

    def compute(self, given: Given) -> Made:
        shared = load_map(given.mask)[load_map(given.mean) != 0] > 0
        courses = np.load(given.courses, mmap_mode="r")[:, shared]
        volumes = given.dropped + np.arange(len(courses))
        table = {name: column[volumes] for name, column in read_columns(given.confounds).items()}
        amplitudes = given.amplitudes or [1.0] * len(given.events)
        events = [
            ModulatedEvent(*row, own) for row, own in zip(given.events, amplitudes, strict=True)
        ]
        if given.volume_onsets_s:
            onsets_s = np.array(given.volume_onsets_s)[volumes]
        else:
            onsets_s = volumes * given.repetition_time_s
        design = make_design(
            onsets_s + given.reference_time_s,
            events,
            confounds.regressors(table, given.strategy),
            given.high_pass_s,
        )

        def fitted(part: slice) -> Saved:
            return Saved(fit_run(courses[part], design.part(part)).save, ".npz")

        middle = len(courses) // 2
        names, columns = zip(*design.conditions.items(), *design.nuisance().items(), strict=True)
        return self.Made(
            design=Tsv(names, np.column_stack(columns).tolist()),
            whole=fitted(slice(None)),
            first=fitted(slice(middle)) if given.split else None,
            second=fitted(slice(middle, None)) if given.split else None,
            brief_conditions=brief_conditions(events),
        )


class PoolContrast(TypedStep):
    """A contrast over all runs, and over each of two independent halves of them."""

    class Given(StepInput):
        wholes: list[Path]
        firsts: list[Path] = field(default_factory=list)
        seconds: list[Path] = field(default_factory=list)
        mask: Path
        weights: dict[str, float]

    class Made(StepResult):
        """All None if the design cannot estimate the contrast."""

        effect: Saved | None = None
        variance: Saved | None = None
        z: Saved | None = None
        halves: Saved | None = None
        """For the effect and for z, the two halves' values inside the mask."""

    def compute(self, given: Given) -> Made:
        wholes, *halves = (
            [RunFit.load(path) for path in paths]
            for paths in (given.wholes, given.firsts, given.seconds)
        )
        if (maps := pool_contrast(wholes, given.weights)) is None:
            return self.Made()
        mask, both = load_map(given.mask) > 0, None
        if given.firsts and (pooled := pool_halves(halves, given.weights, maps)):
            effects, _, zs = np.stack(pooled, axis=1)
            both = Saved(lambda path: np.savez(path, effect=effects, z=zs), ".npz")
        effect, variance, z = (map_like(given.mask, unmask(values, mask)) for values in maps)
        return self.Made(effect=effect, variance=variance, z=z, halves=both)
