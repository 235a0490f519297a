"""The checked description of a task, from which its graph is built."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from isobrain.activation.holdout import Method
from isobrain.activation.nested import Scale
from isobrain.bold.design import Event, ModulatedEvent
from isobrain.maps.series import map_extension
from workflows.distortion.inputs import Correction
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


class Echo(NamedTuple):
    path: Path
    time_s: float


@dataclass(frozen=True)
class BoldRun:
    scan: Scan
    label: str
    timing: Timing
    events: tuple[Event | ModulatedEvent, ...]
    sources: Mapping[Path, str]
    """Every file that it was read from, with its checksum."""
    preprocessed: Preprocessed | None = None
    echoes: tuple[Echo, ...] = ()
    """All that are to be combined, if there are several. Motion is taken from `scan`."""
    regressors: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """Conditions that a model file made, with a value for every volume."""
    confounds: tuple[str, ...] | None = None
    """The model file's, in place of the options'."""
    correction: Correction | None = None

    @property
    def conditions(self) -> set[str]:
        return {event.condition for event in self.events} | set(self.regressors)


class Part(NamedTuple):
    """A run or a session that gets maps of its own, beside the pooled ones."""

    entities: Mapping[str, str | None]
    runs: tuple[int, ...]
    contrasts: tuple[str, ...]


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
    tags: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a contrast between sessions, each run's session. Its conditions are `glm.tagged`."""
    parts: tuple[Part, ...] = ()
    meshes: tuple[Path, ...] = ()
    """The left and the right surface, for series that lie on another than fsaverage5."""

    @property
    def extension(self) -> str:
        return map_extension(self.runs[0].scan.path)

    @property
    def is_volume(self) -> bool:
        return self.extension == ".nii.gz"


@dataclass(frozen=True)
class ActivationOptions:
    phi_levels: tuple[float, ...] = (0.8, 0.9, 0.95)
    effect_levels: tuple[float, ...] = ()
    method: Method = "voting"
    dummy_scans: int | None = None
    high_pass_s: float = 128.0
    confounds: tuple[str, ...] = ("motion",)
    derivative: bool = False
    smoothing_mm: float = 0.0
    alpha: float = 0.05

    def levels_by_scale(self) -> dict[Scale, tuple[float, ...]]:
        asked: dict[Scale, tuple[float, ...]] = {"z": self.phi_levels, "effect": self.effect_levels}
        return {scale: levels for scale, levels in asked.items() if levels}


def frame_of(task: Task, options: Options) -> Frame:
    if not task.is_volume and (task.space or "").startswith(("fsaverage", "fsLR")):
        return "other_mni"
    return "output" if task.target in ("t1w", "template") else options.frame_of(task.space)


def has_regional_means(task: Task, options: Options) -> bool:
    return task.is_volume and frame_of(task, options) != "native"
