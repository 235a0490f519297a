"""The checked, frozen descriptions from which graphs are built."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from isobrain.activation.holdout import Method
from isobrain.activation.nested import Scale
from isobrain.bold.design import Event, ModulatedEvent
from isobrain.volumes import Grid

Target = Literal["t1w", "template", "native", "given"]


@dataclass(frozen=True)
class Options:
    """What all graphs share."""

    seed: int = 0
    threads: int = 1
    resolution_mm: float = 2.0


@dataclass(frozen=True)
class Scan:
    path: Path
    checksum: str
    grid: Grid
    volumes: int

    @property
    def size_gb(self) -> float:
        """In memory, as float32."""
        return 4 * math.prod(self.grid.shape) * self.volumes / 2**30


@dataclass(frozen=True)
class Timing:
    repetition_time_s: float
    reference_time_s: float
    """The moment within its repetition for which a volume stands."""
    slice_times_s: tuple[float, ...] = ()
    slice_axis: int = 2
    volume_onsets_s: tuple[float, ...] = ()
    """Only if they are not the multiples of `repetition_time_s`, which is then the shortest gap."""

    def length_s(self, volumes: int) -> float:
        onsets_s = self.volume_onsets_s or [(volumes - 1) * self.repetition_time_s]
        return onsets_s[-1] + self.repetition_time_s


@dataclass(frozen=True)
class Preprocessed:
    """What another pipeline left beside a series."""

    pipeline: str
    mask: Path | None
    confounds: Mapping[str, tuple[float, ...]]
    dropped: int
    hemisphere: str | None


@dataclass(frozen=True)
class BoldRun:
    scan: Scan
    label: str
    timing: Timing
    events: tuple[Event | ModulatedEvent, ...]
    sources: Mapping[Path, str]
    """Every file that it was read from, with its checksum."""
    preprocessed: Preprocessed | None = None


@dataclass(frozen=True)
class Task:
    """Runs to be pooled."""

    runs: tuple[BoldRun, ...]
    contrasts: Mapping[str, Mapping[str, float]]
    """For each contrast's name, the weights of its conditions."""
    target: Target
    """What the runs are registered to: with "native" the first of them, with "given" nothing.
    Runs that another pipeline has preprocessed take only these two."""


@dataclass(frozen=True)
class ActivationOptions:
    phi_levels: tuple[float, ...] = (0.8, 0.9, 0.95)
    effect_levels: tuple[float, ...] = ()
    method: Method = "voting"
    dummy_scans: int | None = None
    high_pass_s: float = 128.0
    confounds: tuple[str, ...] = ("motion",)

    def levels_by_scale(self) -> dict[Scale, tuple[float, ...]]:
        asked: dict[Scale, tuple[float, ...]] = {"z": self.phi_levels, "effect": self.effect_levels}
        return {scale: levels for scale, levels in asked.items() if levels}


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


@dataclass(frozen=True)
class ConfidenceOptions:
    thresholds: tuple[float, ...] = ()
    alpha: float = 0.05
    n_boot: int = 5000
    bootstrap: str = "auto"
    standardize: str = "t"
    smoothing_mm: float = 0.0
    meshes: tuple[Path, ...] = ()


@dataclass(frozen=True)
class DiffusionRun:
    scan: Scan
    volumes: tuple[int, ...]
    """Those that are used, counted on through any further parts."""
    gradients: tuple[tuple[float, ...], ...]
    """For each of those x, y, z in scanner coordinates, and b."""
    mask: Path | None
    preprocessed: bool
    sources: Mapping[Path, str]
    further_parts: tuple[Scan, ...] = ()
    """The files in which the same scan goes on."""


@dataclass(frozen=True)
class FascicleOptions:
    denoise: bool = False
    held_out_error: bool = False
