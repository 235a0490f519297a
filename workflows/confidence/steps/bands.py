"""The steps from people's maps to bands."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from isobrain.atlases.atlas import Atlas, values_at
from isobrain.atlases.cerebra import cerebra
from isobrain.atlases.naming import Namer
from isobrain.confidence.band import ConfidenceBand, conjunction, largest_difference
from isobrain.confidence.estimate import CoverageWarning, joint_bands
from isobrain.confidence.permutation import Neighbourhood, Scheme, permutation_test
from isobrain.images.nifti import load_grid
from isobrain.images.volumes import Volume
from isobrain.maps.formats import MapFormat, NiftiFormat, format_of
from isobrain.maps.meshes import neighbours_in
from isobrain.numerics.arrays import Array
from workflows.anatomy.places import SpaceInput, namer_for
from workflows.bands.layout import MapLayout
from workflows.confidence.inputs import MapSet
from workflows.confidence.stacks import Stack, stack
from workflows.engine.inputs import Frame
from workflows.engine.outputs import Npy, Saved
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class Asked(SpaceInput):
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
    blocks: list[str] = field(default_factory=list)
    permutations: int = 0
    meshes: list[Path] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    """This and the next two are only for the report."""
    design_columns: list[str] = field(default_factory=list)
    statements: list[str] = field(default_factory=list)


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
        least: float = -math.inf
        most: float = math.inf
        mask: str = ""
        atlas: str = ""
        frame: Frame = "native"
        totals: str = ""
        nodes: dict[str, list[int]] = field(default_factory=dict)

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
        scheme: Scheme | None = None

    def compute(self, given: Given) -> Made:
        stacked = _stack(given.maps, given)
        (band,), doubts, scheme = _bands([(given.maps, stacked)], [given.contrast], given)
        return self.Made(
            band=Saved(band.placed_in(stacked.domain).save, ".npz"),
            samples=_samples(stacked) if given.keep_samples else None,
            found=band,
            fewest_present=stacked.fewest_present,
            doubts_of_coverage=doubts,
            scheme=scheme,
        )


class EstimateJointBands(TypedStep):
    """Bands of several kinds of map, which hold together."""

    class Given(Asked):
        maps: dict[str, MapSet]
        contrasts: dict[str, list[float]] = field(default_factory=dict)
        """A family of them, by expression, in place of the one contrast."""

    class Made(StepResult):
        bands: dict[str, Saved]
        all_samples: dict[str, Npy]
        found: dict[str, ConfidenceBand]
        fewest_present: int
        doubts_of_coverage: list[str]
        scheme: Scheme | None = None

    def compute(self, given: Given) -> Made:
        stacks = {key: _stack(maps, given) for key, maps in given.maps.items()}
        pairs = list(zip(given.maps.values(), stacks.values(), strict=True))
        bands, doubts, scheme = _bands(
            pairs, [*given.contrasts.values()] or [given.contrast], given
        )
        sources = {
            name: stacks[key] for key in stacks for name in band_keys(key, [*given.contrasts])
        }
        found = dict(zip(sources, bands, strict=True))
        return self.Made(
            bands={
                name: Saved(band.placed_in(sources[name].domain).save, ".npz")
                for name, band in found.items()
            },
            scheme=scheme,
            all_samples={
                key: _samples(stacked) for key, stacked in stacks.items() if given.keep_samples
            },
            found=found,
            fewest_present=min(stacked.fewest_present for stacked in stacks.values()),
            doubts_of_coverage=doubts,
        )


class TakeBand(TypedStep):
    """One of the joint bands, or the conjunction of several maps', or the largest of contrasts'."""

    class Given(StepInput):
        bands: dict[str, Path]
        all_samples: dict[str, Path] = field(default_factory=dict)
        taken: dict[str, dict[str, str]]
        """By each band's key, the files of one map that it was made from."""
        below: bool = False
        contrasts: list[str] = field(default_factory=list)
        """Of the family, if there is one: one to take, or several for the largest of them."""

    class Made(StepResult):
        band: Saved
        samples: Npy | None

    def compute(self, given: Given) -> Made:
        def band_of(key: str) -> ConfidenceBand:
            found = [
                ConfidenceBand.load(given.bands[name]) for name in band_keys(key, given.contrasts)
            ]
            return largest_difference(found) if len(found) > 1 else found[0]

        bands = {key: band_of(key) for key in given.taken}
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


def band_keys(key: str, contrasts: Sequence[str]) -> list[str]:
    """Those of one kind of map among the joint bands."""
    return [f"{key}: {contrast}" for contrast in contrasts] or [key]


def _stack(maps: MapSet, given: Asked) -> Stack:
    regions = []
    if maps.atlas and (to_standard := namer_for(maps.frame, given, "grey").to_standard):
        points = to_standard(load_grid(maps.people[0][0][""]).points().reshape(3, -1))
        regions = [members for _, members in atlas_called(maps.atlas, given).members(points)]
    return stack(maps, bool(given.design or given.blocks) or given.effect_size != "mean", regions)


def atlas_called(label: str, given: SpaceInput) -> Atlas:
    return cerebra() if label == "cerebra" else given.load_atlases()[label]


def _bands(
    stacks: Sequence[tuple[MapSet, Stack]], contrasts: list[list[float]], given: Asked
) -> tuple[list[ConfidenceBand], list[str], Scheme | None]:
    """With the doubts of their coverage, and what the permutation test relabelled."""
    maps = [stacked.maps for _, stacked in stacks]
    model: dict[str, Any] = {
        "design": np.array(given.design) if given.design else None,
        "contrast": np.array(contrasts) if given.design else None,
        "blocks": np.array(given.blocks) if given.blocks else None,
        "threads": given.threads,
    }
    with warnings.catch_warnings(record=True, action="always") as caught:
        bootstrap = given.alpha, given.n_boot, given.bootstrap, given.standardize, given.seed
        bands = joint_bands(maps, *bootstrap, effect_size=given.effect_size, **model)
    doubts = [str(warning.message) for warning in caught if warning.category is CoverageWarning]
    if given.blocks and given.rows:
        counts = [_people_present(family.samples, given.rows) for family in maps for _ in contrasts]
        bands = [replace(band, people=n) for band, n in zip(bands, counts, strict=True)]
    if not given.permutations:
        return bands, doubts, None
    touching = [_neighbourhood(*pair, given.meshes) for pair in stacks]
    tests = permutation_test(maps, given.permutations, given.seed, neighbourhoods=touching, **model)
    bands = [replace(b, p_max_t=p.max_t, p_tfce=p.tfce) for b, p in zip(bands, tests, strict=True)]
    return bands, doubts, tests[0].scheme


def _people_present(samples: Array, rows: Sequence[str]) -> Array:
    """A band counts blocks, which may be families."""
    people = np.array([row.split()[0] for row in rows])
    counts = np.zeros(samples.shape[1], int)
    for person in set(people):
        counts += np.isfinite(samples[people == person]).any(axis=0)
    return counts


def _neighbourhood(maps: MapSet, stacked: Stack, meshes: Sequence[Path]) -> Neighbourhood | None:
    """None for a table, and for a surface without its mesh."""
    if maps.column:
        return None
    layout = MapLayout(form := format_of(maps.people[0][0]), meshes, Namer(None))
    if layout.lacks_mesh:
        return None
    touching = neighbours_in(form, layout.meshes)[stacked.domain][:, stacked.domain]
    return Neighbourhood(touching, 1.0 if layout.meshes else 0.5)


def _samples(stacked: Stack) -> Npy:
    """(rows, locations), at the locations where anyone has data."""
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
