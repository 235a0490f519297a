"""The checked description of a group's maps, from which their graph is built."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal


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
    quantity: str = "mean"
    design: tuple[tuple[float, ...], ...] = ()
    contrast: tuple[float, ...] = ()
    space: str | None = None
    expected: Literal["grey", "white", "any"] = "any"
    """The tissue that the maps are of, by which regions are named."""


@dataclass(frozen=True)
class ConfidenceOptions:
    thresholds: tuple[float, ...] = ()
    alpha: float = 0.05
    n_boot: int = 5000
    bootstrap: str = "auto"
    standardize: str = "t"
    smoothing_mm: float = 0.0
    meshes: tuple[Path, ...] = ()
