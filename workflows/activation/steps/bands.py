"""The steps that say how sure a person's contrasts are."""

from dataclasses import field
from pathlib import Path

import numpy as np

from isobrain.bold.band import half_width, pointwise_tail
from isobrain.bold.collinearity import correlations, variance_inflation
from isobrain.bold.glm import pooling_weights
from isobrain.bold.noise import RunNoise
from isobrain.confidence.band import ConfidenceBand
from isobrain.maps.formats import format_of
from isobrain.maps.series import load_map
from isobrain.numerics.arrays import Array
from workflows.activation.steps.model import load_fits
from workflows.anatomy.places import SpaceInput, namer_for
from workflows.bands.layout import BandLayout
from workflows.engine.inputs import Frame
from workflows.engine.outputs import Saved, map_like
from workflows.engine.tables import read_columns
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class ReviewContrasts(TypedStep):
    """What all of a task's contrasts share: the design's collinearity, and the bootstrap."""

    class Given(StepInput):
        fits: list[Path]
        noises: list[Path]
        designs: list[Path]
        contrasts: dict[str, dict[str, float]]
        tags: dict[str, list[str]] = field(default_factory=dict)
        """By contrast."""
        alpha: float = 0.05
        seed: int = 0

    class Made(StepResult):
        tail: float
        conditions: list[str]
        correlations: Array
        inflations: list[float]

    def compute(self, given: Given) -> Made:
        fits = load_fits(given.fits, [])
        columns = [
            np.array([*read_columns(path).values()])[: len(fit.conditions)]
            for path, fit in zip(given.designs, fits, strict=True)
        ]
        conditions, between = correlations(fits)
        inflations = [
            variance_inflation(
                load_fits(given.fits, given.tags[name]) if name in given.tags else fits,
                columns,
                weights,
            )
            for name, weights in given.contrasts.items()
        ]
        noises = [RunNoise.load(path) for path in given.noises]
        return self.Made(
            tail=pointwise_tail(noises, given.alpha, given.seed),
            conditions=conditions,
            correlations=between,
            inflations=inflations,
        )


class LayoutInput(SpaceInput):
    """How a task's flat maps are laid out."""

    mask: Path
    frame: Frame = "native"
    hemisphere: str = ""
    meshes: list[Path] = field(default_factory=list)


class BoundContrast(TypedStep):
    """The simultaneous band about a contrast's effect. It is NaN outside the mask."""

    class Given(LayoutInput):
        effect: Path | None = None
        fits: list[Path]
        noises: list[Path]
        weights: dict[str, float]
        tags: list[str] = field(default_factory=list)
        tail: float
        alpha: float = 0.05
        underlay: Path | None = None
        """Only for the report."""

    class Made(StepResult):
        lower: Saved | None = None
        upper: Saved | None = None
        layout: BandLayout | None = None

    def compute(self, given: Given) -> Made:
        shares = pooling_weights(load_fits(given.fits, given.tags), given.weights)
        if not (given.effect and shares):
            return self.Made()
        mask = load_map(given.mask) > 0
        effect = load_map(given.effect)[mask]
        reach = half_width([RunNoise.load(path) for path in given.noises], shares, given.tail)
        band = ConfidenceBand(
            effect, effect - reach, effect + reach, np.nan, given.alpha, "wild", "", np.array(1)
        ).placed_in(mask)
        described = {"Alpha": given.alpha, "PointwiseTail": given.tail}
        form = format_of({given.hemisphere: given.mask})
        return self.Made(
            lower=map_like(given.mask, band.lower, sidecar=described),
            upper=map_like(given.mask, band.upper, sidecar=described),
            layout=BandLayout(band, form, given.meshes, namer_for(given.frame, given, "grey")),
        )
