"""The checked description of a group's maps, from which their graph is built."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from workflows.engine.inputs import Frame


class Caption(NamedTuple):
    """A band in words."""

    title: str
    """Of the maps, as "Grey-matter density"."""
    subject: str
    """Of what is estimated, as "The slope of grey-matter density with age"."""
    units: str
    slope_of: str = ""
    is_difference: bool = False
    """Whether the maps themselves compare two things, as those of a paired design do."""


class Predictor(NamedTuple):
    """The one covariate that a contrast is about, against which people are plotted."""

    name: str
    people: list[str]
    values: list[float]
    levels: list[str]
    """If it is a factor. Each value is then the number of a level."""


class Total(NamedTuple):
    """A whole-brain number: a column of the participants' tables."""

    name: str
    description: str
    units: str

    @property
    def title(self) -> str:
        return self.description + (f" ({self.units})" if self.units else "")


class MapSet(NamedTuple):
    """How to read one kind of map. `MapFamily` explains the fields."""

    people: list[list[dict[str, str]]]
    weights: list[list[float]]
    fractions: bool
    density: bool
    in_mni: bool
    smoothing_mm: float
    column: str
    least: float = -math.inf
    most: float = math.inf
    mask: str = ""
    atlas: str = ""
    frame: Frame = "native"
    totals: str = ""
    """Their names, with tabs between them."""
    nodes: dict[str, list[int]] = {}  # noqa: RUF012


@dataclass(frozen=True)
class MapFamily:
    """One kind of map from everyone, and the question asked of it."""

    label: str
    people: tuple[tuple[Mapping[str, Path], ...], ...]
    """For each person their maps, and for each map its files by hemisphere."""
    checksum: str
    extension: str
    in_mni: bool
    fractions: bool
    """Whether they are masks or probabilities."""
    quantity: str = "mean"
    design: tuple[tuple[float, ...], ...] = ()
    contrast: tuple[float, ...] = ()
    space: str | None = None
    expected: Literal["grey", "white", "any"] = "any"
    """The tissue that the maps are of, by which regions are named."""
    weights: tuple[tuple[float, ...], ...] = ()
    """For each person, those of their maps in a paired design. Otherwise they are averaged."""
    density: bool = False
    """Whether they are amounts of a tissue, which are analysed only where it is."""
    column: str = ""
    """The measure to read, if they are tables of regions."""
    caption: Caption | None = None
    predictor: Predictor | None = None
    covariates: tuple[str, ...] = ()
    """What the design was made from, for the methods text."""
    blocks: tuple[str, ...] = ()
    """A label for each entry of `people`, if some of those are not independent."""
    rows: tuple[str, ...] = ()
    """What each entry of `people` is, as "sub-01 ses-2". A person may have several."""
    design_columns: tuple[str, ...] = ()
    value_range: tuple[float, float] = (-math.inf, math.inf)
    atlas: str = ""
    """If the maps are volumes, to be read as the means in this atlas's regions."""
    frame: Frame = "native"
    totals: tuple[Total, ...] = ()
    statements: tuple[str, ...] = ()
    """Further sentences for the methods text."""
    nodes: dict[str, list[int]] = field(default_factory=dict)
    """Each tract's, if the maps are tables of profiles."""

    def read_with(self, smoothing_mm: float, mask: Path | None = None) -> MapSet:
        people = [
            [{half: str(path) for half, path in files.items()} for files in maps]
            for maps in self.people
        ]
        weights = [list(row) for row in self.weights]
        return MapSet(
            people,
            weights,
            self.fractions,
            self.density,
            self.in_mni,
            smoothing_mm,
            self.column,
            *self.value_range,
            str(mask or ""),
            self.atlas,
            self.frame,
            "\t".join(total.name for total in self.totals),
            self.nodes,
        )


@dataclass(frozen=True)
class ConfidenceOptions:
    thresholds: tuple[float, ...] = ()
    alpha: float = 0.05
    n_boot: int = 5000
    bootstrap: str = "auto"
    standardize: str = "t"
    smoothing_mm: float = 0.0
    meshes: tuple[Path, ...] = ()
    effect_size: str = "mean"
    mask: Path | None = None
    excluded: tuple[str, ...] = ()
    permutations: int = 0
