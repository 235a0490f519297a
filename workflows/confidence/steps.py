"""The steps from people's maps to a band, and from the band to its regions."""

import warnings
from dataclasses import field
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from isobrain.confidence.band import ConfidenceBand
from isobrain.confidence.estimate import CoverageWarning, confidence_band
from isobrain.confidence.model import Mean
from isobrain.images.morphology import dilate
from isobrain.images.template import template_mask
from isobrain.maps.cohort import Cohort
from isobrain.maps.formats import format_of
from isobrain.numerics.arrays import Array
from workflows.anatomy.places import Placed, namer_for
from workflows.confidence.layout import SET_NAMES, BandLayout
from workflows.engine.inputs import Frame
from workflows.engine.outputs import Saved, Tsv
from workflows.engine.typed_step import StepInput, StepResult, TypedStep

# Registration leaves some of everyone's tissue this far outside the template's brain.
_MARGIN_MM = 4
# Interpolation and scale factors take a probability this far past 0 or 1.
_ROUNDING = 1e-3


class EstimateBand(TypedStep):
    """The simultaneous band of one kind of map."""

    class Given(StepInput):
        people: list[list[dict[str, str]]]
        """For each person their maps, and for each map its files by hemisphere."""
        fractions: bool = False
        """Whether they are masks or probabilities."""
        in_mni: bool = False
        design: list[list[float]] = field(default_factory=list)
        contrast: list[float] = field(default_factory=list)
        smoothing_mm: float = 0.0
        alpha: float = 0.05
        n_boot: int = 5000
        bootstrap: Literal["auto", "rademacher", "gaussian", "nonparametric"] = "auto"
        standardize: Literal["t", "z"] = "t"
        seed: int = 0

    class Made(StepResult):
        band: Saved
        found: ConfidenceBand
        """At the analysed locations alone."""
        fewest_present: int
        doubts_of_coverage: list[str]

    def compute(self, given: Given) -> Made:
        count, within = len(given.people), None
        if given.fractions and given.in_mni:  # Zeros are data, so they do not outline the brain.
            brain = template_mask(2.0)
            within = brain.with_data(dilate(brain.data, _MARGIN_MM, 2.0))
        cohort = Cohort(given.people, given.fractions, given.smoothing_mm, within)
        fewest = count if given.design else Mean(count).fewest_present
        samples, domain = cohort.stack(fewest)
        if given.fractions:
            np.clip(samples, 0, 1, out=samples, where=np.abs(samples - 0.5) < 0.5 + _ROUNDING)
        with warnings.catch_warnings(record=True, action="always") as caught:
            band = confidence_band(
                samples,
                given.alpha,
                given.n_boot,
                given.bootstrap,
                given.standardize,
                given.seed,
                design=np.array(given.design) if given.design else None,
                contrast=np.array(given.contrast) if given.design else None,
                fractions=given.fractions,
                threads=given.threads,
            )
        return self.Made(
            band=Saved(band.placed_in(domain).save, ".npz"),
            found=band,
            fewest_present=fewest,
            doubts_of_coverage=[str(w.message) for w in caught if w.category is CoverageWarning],
        )


class PublishRegions(TypedStep):
    """The band and its regions in the input's format, and the table of their pieces."""

    class Given(Placed):
        band: Path
        like: dict[str, str]
        extension: str
        in_mni: bool = False
        meshes: list[Path] = field(default_factory=list)
        thresholds: list[float] = field(default_factory=list)
        """None, to choose them from the band."""
        quantity: str = "mean"
        frame: Frame = "native"
        expected: Literal["grey", "white", "any"] = "any"
        """The tissue that the maps are of."""

    class Made(StepResult):
        maps: dict[str, Saved]
        """By "<what>:<hemisphere>", where what may be a threshold."""
        regions: Tsv
        layout: BandLayout
        thresholds: list[float]

    def compute(self, given: Given) -> Made:
        band, form = ConfidenceBand.load(given.band), format_of(given.like)
        layout = BandLayout(band, form, given.meshes, namer_for(given.frame, given, given.expected))
        thresholds = given.thresholds or list(band.suggested_thresholds())
        described = {
            "Alpha": band.alpha,
            "Method": band.method,
            "Quantile": band.quantile if np.isfinite(band.quantile) else None,
        }
        maps: dict[str, tuple[Array, dict[str, Any]]] = {
            "effect": (band.estimate, described),
            "lower": (band.lower, described),
            "upper": (band.upper, described),
            "mask": (np.isfinite(band.estimate), {}),
        }
        for threshold in thresholds:
            key = {"Threshold": threshold, "Labels": dict(enumerate(SET_NAMES, start=1))}
            maps[repr(threshold)] = (band.regions(threshold).labels(), described | key)

        def write(values: Array, hemisphere: str, path: Path) -> None:
            form.write(values, {hemisphere: path})

        return self.Made(
            maps={
                f"{what}:{side}": Saved(partial(write, values, side), given.extension, sidecar)
                for what, (values, sidecar) in maps.items()
                for side in given.like
            },
            regions=Tsv(
                layout.columns, [row for own in thresholds for row in layout.region_rows(own)]
            ),
            layout=layout,
            thresholds=thresholds,
        )
