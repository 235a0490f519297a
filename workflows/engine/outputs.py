"""The kinds of file that a step returns. What `sidecar` holds goes into the published JSON."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from isobrain.images.nifti import save_volume
from isobrain.images.volumes import Volume
from isobrain.maps.series import map_extension, save_map
from isobrain.numerics.arrays import Array
from workflows.engine.findings import Cell, Measure
from workflows.engine.tables import write_table


class Output:
    extension: str
    sidecar: Mapping[str, Any]

    def write(self, path: Path) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class Image(Output):
    volume: Volume
    sidecar: Mapping[str, Any] = field(default_factory=dict)
    extension: str = ".nii.gz"

    def write(self, path: Path) -> None:
        save_volume(self.volume, path)


class RoundedImage(Image):
    """Rounded to about a four-thousandth of its largest value, which halves the file."""

    def write(self, path: Path) -> None:
        save_volume(self.volume, path, bits=12)


@dataclass(frozen=True)
class Tsv(Output):
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    sidecar: Mapping[str, Any] = field(default_factory=dict)
    extension: str = ".tsv"

    @classmethod
    def of_measures(cls, measures: Sequence[Measure]) -> Self:
        described = {measure.name: measure.sidecar for measure in measures}
        return cls(list(described), [[measure.value for measure in measures]], described)

    def write(self, path: Path) -> None:
        write_table(path, self.columns, self.rows)


@dataclass(frozen=True)
class Npy(Output):
    array: Array
    sidecar: Mapping[str, Any] = field(default_factory=dict)
    extension: str = ".npy"

    def write(self, path: Path) -> None:
        np.save(path, self.array)


@dataclass(frozen=True)
class Saved(Output):
    """Anything else, with the function that saves it to a path."""

    save: Callable[[Path], None]
    extension: str
    sidecar: Mapping[str, Any] = field(default_factory=dict)

    def write(self, path: Path) -> None:
        self.save(path)


def map_like(
    like: Path, values: Array, hemisphere: str = "", sidecar: Mapping[str, Any] | None = None
) -> Saved:
    """A flat map, on the grid or the vertices of another file, and in its format."""
    return Saved(
        lambda path: save_map(values, like, path, hemisphere), map_extension(like), sidecar or {}
    )


def regional_table(
    rows: Iterable[Sequence[Cell]], volume: str, *means: Measure, **more: Any
) -> Tsv:
    """A row a region. `volume` describes that column, and `means` give the names of the rest."""
    columns = [Measure("volume_ml", 0, volume, "mL"), *means]
    sidecar = {column.name: column.sidecar for column in columns}
    return Tsv(["index", "name", *sidecar], list(rows), sidecar | more)
