"""The steps from people's maps to bands."""

import warnings
from collections.abc import Sequence
from dataclasses import field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from isobrain.atlases.atlas import values_at
from isobrain.confidence.band import ConfidenceBand, conjunction
from isobrain.confidence.estimate import CoverageWarning, joint_bands
from isobrain.images.volumes import Volume
from isobrain.maps.formats import MapFormat, NiftiFormat, format_of
from isobrain.numerics.arrays import Array
from workflows.confidence.inputs import MapSet
from workflows.confidence.stacks import Stack, stack
from workflows.engine.outputs import Npy, Saved
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class Asked(StepInput):
    design: list[list[float]] = field(default_factory=list)
    contrast: list[float] = field(default_factory=list)
    alpha: float = 0.05
    n_boot: int = 5000
    bootstrap: Literal["auto", "rademacher", "gaussian", "nonparametric"] = "auto"
    standardize: Literal["t", "z"] = "t"
    seed: int = 0
    effect_size: Literal["mean", "cohens-d"] = "mean"
    keep_samples: bool = False
    """Whether a later step plots the people."""
    covariates: list[str] = field(default_factory=list)


class EstimateBand(TypedStep):
    """The simultaneous band of one kind of map."""

    class Given(Asked):
        people: list[list[dict[str, str]]]
        """For each person their maps, and for each map its files by hemisphere."""
        weights: list[list[float]] = field(default_factory=list)
        fractions: bool = False
        density: bool = False
        in_mni: bool = False
        smoothing_mm: float = 0.0
        column: str = ""
        title: str = ""

        @property
        def maps(self) -> MapSet:
            return MapSet(*(getattr(self, name) for name in MapSet._fields))

    class Made(StepResult):
        band: Saved
        samples: Npy | None
        found: ConfidenceBand
        """At the analysed locations alone."""
        fewest_present: int
        doubts_of_coverage: list[str]

    def compute(self, given: Given) -> Made:
        stacked = stack(given.maps, _needs_everyone(given))
        (band,), doubts = _bands([stacked], given)
        return self.Made(
            band=Saved(band.placed_in(stacked.domain).save, ".npz"),
            samples=_samples(stacked) if given.keep_samples else None,
            found=band,
            fewest_present=stacked.fewest_present,
            doubts_of_coverage=doubts,
        )


class EstimateJointBands(TypedStep):
    """Bands of several kinds of map, which hold together."""

    class Given(Asked):
        maps: dict[str, MapSet]

    class Made(StepResult):
        bands: dict[str, Saved]
        all_samples: dict[str, Npy]
        found: dict[str, ConfidenceBand]
        fewest_present: int
        doubts_of_coverage: list[str]

    def compute(self, given: Given) -> Made:
        stacks = {key: stack(maps, _needs_everyone(given)) for key, maps in given.maps.items()}
        bands, doubts = _bands(list(stacks.values()), given)
        found = dict(zip(stacks, bands, strict=True))
        return self.Made(
            bands={
                key: Saved(band.placed_in(stacks[key].domain).save, ".npz")
                for key, band in found.items()
            },
            all_samples={
                key: _samples(stacked) for key, stacked in stacks.items() if given.keep_samples
            },
            found=found,
            fewest_present=min(stacked.fewest_present for stacked in stacks.values()),
            doubts_of_coverage=doubts,
        )


class TakeBand(TypedStep):
    """One of the joint bands, or the conjunction of several on the first one's grid."""

    class Given(StepInput):
        bands: dict[str, Path]
        all_samples: dict[str, Path] = field(default_factory=dict)
        taken: dict[str, dict[str, str]]
        """By each band's key, the files of one map that it was made from."""
        below: bool = False

    class Made(StepResult):
        band: Saved
        samples: Npy | None

    def compute(self, given: Given) -> Made:
        bands = {key: ConfidenceBand.load(given.bands[key]) for key in given.taken}
        first, *others = given.taken
        if not others:
            path = given.all_samples.get(first)
            return self.Made(
                band=Saved(bands[first].save, ".npz"),
                samples=Npy(np.load(path, mmap_mode="r")) if path else None,
            )
        forms = {key: format_of(files) for key, files in given.taken.items()}
        alike = [_moved(bands[key], forms[key], forms[first]) for key in given.taken]
        return self.Made(band=Saved(conjunction(alike, given.below).save, ".npz"), samples=None)


def _needs_everyone(given: Asked) -> bool:
    return bool(given.design) or given.effect_size != "mean"


def _bands(stacks: Sequence[Stack], given: Asked) -> tuple[list[ConfidenceBand], list[str]]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        bands = joint_bands(
            [stacked.maps for stacked in stacks],
            given.alpha,
            given.n_boot,
            given.bootstrap,
            given.standardize,
            given.seed,
            design=np.array(given.design) if given.design else None,
            contrast=np.array(given.contrast) if given.design else None,
            threads=given.threads,
            effect_size=given.effect_size,
        )
    return bands, [
        str(warning.message) for warning in caught if warning.category is CoverageWarning
    ]


def _samples(stacked: Stack) -> Npy:
    """(people, locations), at the locations where anyone has data."""
    samples = stacked.maps.samples
    known = np.isfinite(np.fmax.reduce(samples))
    return Npy(samples if known.all() else samples[:, known])


def _moved(band: ConfidenceBand, source: MapFormat, target: MapFormat) -> ConfidenceBand:
    if not isinstance(source, NiftiFormat) or not isinstance(target, NiftiFormat):
        return band
    numbers = Volume(1 + np.arange(source.size).reshape(source.grid.shape), source.grid.affine)
    at = values_at(numbers, target.grid.points().reshape(3, -1))

    def moved(values: Array, fill: float) -> Array:
        return np.where(at > 0, values[at - 1], fill)

    estimate, lower, upper = (
        moved(values, np.nan) for values in (band.estimate, band.lower, band.upper)
    )
    return replace(band, estimate=estimate, lower=lower, upper=upper, people=moved(band.people, 0))
