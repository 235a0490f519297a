"""The steps from a band to the files that a user gets."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import field
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from isobrain.confidence.band import ConfidenceBand
from isobrain.confidence.thresholds import is_below
from isobrain.maps.formats import format_of
from isobrain.maps.profiles import ProfileFormat
from isobrain.maps.tables import TableFormat
from isobrain.numerics.arrays import Array
from workflows.anatomy.places import SpaceInput, namer_for
from workflows.bands.layout import SET_NAMES, BandLayout, Piece
from workflows.confidence.inputs import Caption, Predictor, Total
from workflows.confidence.steps.bands import atlas_called
from workflows.engine.findings import Cell
from workflows.engine.inputs import Frame
from workflows.engine.outputs import Saved, Tsv
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class Banded(StepInput):
    band: Path
    like: dict[str, str]
    quantity: str = "mean"
    caption: Caption | None = None
    predictor: Predictor | None = None
    samples: Path | None = None
    """(people, locations where anyone has data), to plot against the predictor."""

    @property
    def words(self) -> Caption:
        return self.caption or Caption(self.label, f"The {self.quantity}", "")


class PublishRegions(TypedStep):
    """The band and its regions in the input's format, and the table of their pieces."""

    class Given(Banded, SpaceInput):
        extension: str
        in_mni: bool = False
        meshes: list[Path] = field(default_factory=list)
        thresholds: list[float] = field(default_factory=list)
        """None, to choose them from the band."""
        frame: Frame = "native"
        expected: Literal["grey", "white", "any"] = "any"
        """The tissue that the maps are of."""

    class Made(StepResult):
        maps: dict[str, Saved]
        """By "<what>:<hemisphere>", where what may be a threshold."""
        regions: Tsv
        layout: BandLayout
        thresholds: list[float]
        pieces: list[Piece]

    def compute(self, given: Given) -> Made:
        band, form = ConfidenceBand.load(given.band), format_of(given.like)
        layout = BandLayout(band, form, given.meshes, namer_for(given.frame, given, given.expected))
        thresholds = given.thresholds or _suggested(band)
        described = _described(band)
        maps: dict[str, tuple[Array, dict[str, Any]]] = {
            "effect": (band.estimate, described),
            "lower": (band.lower, described),
            "upper": (band.upper, described),
            "mask": (np.isfinite(band.estimate), {}),
        }
        maps |= _statistics(band)
        for threshold in thresholds:
            key = {"Threshold": threshold, "Labels": dict(enumerate(SET_NAMES, start=1))}
            maps[repr(threshold)] = (layout.regions(threshold).labels(), described | key)

        def write(values: Array, hemisphere: str, path: Path) -> None:
            form.write(values, {hemisphere: path})

        pieces = [piece for threshold in thresholds for piece in layout.pieces(threshold)]
        return self.Made(
            maps={
                f"{what}:{side}": Saved(partial(write, values, side), given.extension, sidecar)
                for what, (values, sidecar) in maps.items()
                for side in given.like
            },
            regions=Tsv(
                [*layout.columns, "direction"],
                [
                    [*piece.row, "below" if is_below(piece.threshold) else "above"]
                    for piece in pieces
                ],
            ),
            layout=layout,
            thresholds=thresholds,
            pieces=pieces,
        )


class PublishTable(TypedStep):
    """The band of a regional measure, with a row a region."""

    class Given(Banded, SpaceInput):
        column: str
        atlas: str = ""
        totals: list[Total] = field(default_factory=list)
        rows: list[str] = field(default_factory=list)
        nodes: dict[str, list[int]] = field(default_factory=dict)

    class Made(StepResult):
        table: Tsv
        found: ConfidenceBand
        names: list[str]
        values: Tsv | None = None
        """Everyone's, if the group stage gathered them itself."""
        samples: Array | None = None

    def compute(self, given: Given) -> Made:
        band, indices = ConfidenceBand.load(given.band), _indices(given)
        statistics = {k.replace("maxt", "p_maxt"): v for k, v in _statistics(band).items()}
        more = [values for values, _ in statistics.values()]
        numbers = np.column_stack([band.estimate, band.lower, band.upper, band.people, *more])
        numbers[np.isinf(numbers)] = np.nan
        rows: list[list[Cell]] = [
            [index, name, *row]
            for (name, index), row in zip(indices.items(), numbers.tolist(), strict=True)
        ]
        units = {"Units": given.words.units} if given.words.units else {}
        bound = "bound of the band, or n/a where it is endless"
        sidecar = {
            "estimate": {"Description": given.words.subject} | units,
            "lower": {"Description": f"The lower {bound}"} | units,
            "upper": {"Description": f"The upper {bound}"} | units,
            "people": {"Description": "How many people have this region"},
        } | {name: about for name, (_, about) in statistics.items()}
        if given.nodes:
            places = ProfileFormat(given.nodes, given.column).places
            rows = [[*row, *place] for row, place in zip(rows, places, strict=True)]
            sidecar["tract"] = {"Description": "The tract, which with the node makes the name"}
            sidecar["node"] = {"Description": "As in the participants' profiles"}
        samples = None
        if given.samples and (given.totals or given.atlas):
            samples = np.full((len(given.rows), len(indices)), np.nan)
            samples[:, band.people > 0] = np.load(given.samples)
        return self.Made(
            table=Tsv(["index", "name", *sidecar], rows, sidecar | _described(band)),
            found=band,
            names=list(indices),
            values=None if samples is None else _values(given.rows, list(indices), samples),
            samples=samples,
        )


def _indices(given: PublishTable.Given) -> dict[str, str]:
    if given.totals:
        return {total.name: str(index) for index, total in enumerate(given.totals, start=1)}
    if given.nodes:
        places = ProfileFormat(given.nodes, given.column).places
        return {f"{tract} {node}": str(k) for k, (tract, node) in enumerate(places, start=1)}
    if given.atlas:
        names = atlas_called(given.atlas, given).names
        uses = Counter(names.values())
        return {name if uses[name] == 1 else f"{name} {k}": str(k) for k, name in names.items()}
    return TableFormat(given.like, given.column).indices


def _values(rows: Sequence[str], names: Sequence[str], samples: Array) -> Tsv:
    """What the model was fitted to. In a paired design, those are the differences."""
    whose = [row.partition(" ")[::2] for row in rows]
    cells = [
        [person, when or "n/a", *row]
        for (person, when), row in zip(whose, samples.tolist(), strict=True)
    ]
    return Tsv(["participant_id", "occasion", *names], cells)


def _statistics(band: ConfidenceBand) -> dict[str, tuple[Array, dict[str, Any]]]:
    """Those that the band has, each with its description."""
    found = {}
    if band.error is not None:
        error = np.where(band.undetermined & np.isfinite(band.quantile), np.nan, band.error)
        with np.errstate(all="ignore"):
            t = np.where(error > 0, band.estimate / error, np.nan)
        found["t"] = t, {"Description": "The estimate over its robust standard error"}
        found["variance"] = band.error**2, {"Description": "The square of that standard error"}
    for name, p, test in (("maxt", band.p_max_t, "the largest t"), ("tfce", band.p_tfce, "TFCE")):
        if p is not None:
            found[name] = p, {"Description": f"Two-sided p, corrected family-wise by {test}"}
    return found


def _suggested(band: ConfidenceBand) -> list[float]:
    """With the regions below 0 as well, where those are what was found."""
    thresholds = band.suggested_thresholds()
    if (band.upper < 0).sum() > (band.lower > 0).sum():
        return [*(threshold for threshold in thresholds if threshold < 0), -0.0, 0.0]
    return thresholds


def _described(band: ConfidenceBand) -> dict[str, Any]:
    quantile = band.quantile if np.isfinite(band.quantile) else None
    return {"Alpha": band.alpha, "Method": band.method, "Quantile": quantile}
