"""The checked description of a task, from which its graph is built."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from isobrain.activation.holdout import Method
from isobrain.activation.nested import Scale
from isobrain.bold.design import Event, ModulatedEvent
from isobrain.maps.series import map_extension
from workflows.engine.inputs import Frame, Options, Scan, Target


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
    space: str | None = None
    """The one that such runs came in."""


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


def frame_of(task: Task, options: Options) -> Frame:
    return "output" if task.target in ("t1w", "template") else options.frame_of(task.space)


def has_regional_means(task: Task, options: Options) -> bool:
    return (
        frame_of(task, options) != "native" and map_extension(task.runs[0].scan.path) == ".nii.gz"
    )
