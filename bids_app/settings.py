"""Everything that the user chose, as one frozen object."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Settings:
    """Each field is the flag of the same name. `isobrain --help` describes them."""

    bids_dir: Path
    output_dir: Path
    analysis_level: Literal["participant", "group"]

    participant_label: tuple[str, ...] = ()
    session_label: tuple[str, ...] = ()
    task_id: tuple[str, ...] = ()
    bids_filter_file: Path | None = None
    derivatives: tuple[Path, ...] = ()
    analyses: tuple[str, ...] = ()

    nprocs: int | None = None
    omp_nthreads: int | None = None
    memory_gb: float | None = None
    work_dir: Path | None = None
    use_plugin: Path | None = None
    random_seed: int = 0
    output_resolution: float = 2.0
    skip_bids_validation: bool = False
    dry_run: bool = False
    reports_only: bool = False
    verbose: int = 0

    tissue_model: Path | None = None
    lesion_model: Path | None = None

    denoise: bool = False
    held_out_error: bool = False

    contrast: tuple[tuple[str, str], ...] = ()
    activation_levels: tuple[float, ...] = ()
    effect_levels: tuple[float, ...] = ()
    level_set_method: Literal["voting", "plain"] = "voting"
    dummy_scans: int | None = None
    high_pass: float = 128.0
    confounds: tuple[str, ...] = ("motion",)

    thresholds: tuple[float, ...] = ()
    alpha: float = 0.05
    n_boot: int = 5000
    bootstrap: Literal["auto", "rademacher", "gaussian", "nonparametric"] = "auto"
    standardize: Literal["t", "z"] = "t"
    smoothing: float = 0.0
    covariates: tuple[str, ...] = ()
    group_contrast: str | None = None
    meshes: tuple[Path, ...] = ()

    pool: tuple[str, ...] = ()
    condition_column: str | None = None
    output_space: str | None = None
    atlas: tuple[Path, ...] = ()

    more: tuple[tuple[str, Any], ...] = ()
    """The flags that an analysis declares and that have no field here, by name."""

    maps: tuple[str, ...] = ()
    density_smoothing: float | None = None
    paired: str | None = None
    effect_size: Literal["mean", "cohens-d"] = "mean"
    joint: bool = False

    modulators: tuple[str, ...] = ()
    time_derivative: bool = False
    model: Path | None = None
    bold_smoothing: float = 0.0
    ignore: tuple[str, ...] = ()

    @classmethod
    def of(cls, flags: Mapping[str, Any]) -> Self:
        declared = {field.name for field in fields(cls)}
        more = tuple((name, value) for name, value in flags.items() if name not in declared)
        return cls(**{name: value for name, value in flags.items() if name in declared}, more=more)

    def by_name(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "more"} | dict(
            self.more
        )

    def part(self, kind: type[_Part]) -> _Part:
        """A smaller dataclass with the values that its fields name. No stage gets more."""
        values, wanted = self.by_name(), getattr(kind, "__dataclass_fields__", {})
        return kind(**{name: values[name] for name in wanted if name in values})

    @property
    def cache_dir(self) -> Path:
        return self.work_dir or self.output_dir / ".work"
