"""The checked description of a field, and of the series that it corrects."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Kind = Literal["pair", "phasediff", "phases", "hz"]
Vector = tuple[float, float, float]


@dataclass(frozen=True)
class FieldSource:
    kind: Kind
    images: tuple[Path, ...]
    """The pair, or else the one or two maps and then their magnitude."""
    checksums: tuple[tuple[Path, str], ...]
    """Of all the files that it was read from."""
    scale: float = 1.0
    """The seconds between the echoes, or the Hz in a unit of the map."""
    volumes: tuple[tuple[int, ...], ...] = ()
    """Those that are averaged in each image of a pair."""
    mm_per_hz: tuple[Vector, ...] = ()
    """For each image of a pair."""


@dataclass(frozen=True)
class Correction:
    source: FieldSource
    mm_per_hz: Vector
    """How far the series' signal moves in the world."""
