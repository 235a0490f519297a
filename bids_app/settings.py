"""Everything that the user chose, as one frozen object."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from bids_app.analyses import BUILT_IN, confidence

_Part = TypeVar("_Part")
# Released programs may give these by position. Any later flag is given by name.
_POSITIONAL = """
    bids_dir output_dir analysis_level participant_label session_label task_id bids_filter_file
    derivatives analyses nprocs omp_nthreads memory_gb work_dir use_plugin random_seed
    output_resolution skip_bids_validation dry_run reports_only verbose tissue_model lesion_model
    denoise held_out_error contrast activation_levels effect_levels level_set_method dummy_scans
    high_pass confounds thresholds alpha n_boot bootstrap standardize smoothing covariates
    group_contrast meshes pool condition_column output_space atlas more maps density_smoothing
    paired effect_size joint modulators time_derivative model bold_smoothing ignore
"""


def _with_flags_of_analyses(settings: type[_Part]) -> type[_Part]:
    """Give it a field for each flag that a built-in analysis or the group stage declares."""
    positional = _POSITIONAL.split()
    hints = dict.fromkeys(positional) | settings.__annotations__
    for flags in (*(analysis.flags for analysis in BUILT_IN), confidence.Flags):
        for flag in fields(flags):
            hints[flag.name], by_name = flag.type, flag.name not in positional
            setattr(settings, flag.name, field(default=flag.default, kw_only=by_name))
    settings.__annotations__ = hints
    return settings


@dataclass(frozen=True)
@_with_flags_of_analyses
class Settings:
    """Everything that the user chose, for `bids_app.run.run`.

    Each field is the flag of the same name, which `isobrain --help` describes. Those written here
    serve all analyses. An analysis declares its own, and reads them by `part`.
    """

    bids_dir: Path
    output_dir: Path
    analysis_level: Literal["participant", "group"]

    participant_label: tuple[str, ...] = ()
    session_label: tuple[str, ...] = ()
    task_id: tuple[str, ...] = ()
    bids_filter_file: Path | None = None
    derivatives: tuple[Path, ...] = ()
    analyses: tuple[str, ...] = ()
    pool: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()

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
    output_space: str | None = None
    atlas: tuple[Path, ...] = ()
    edits: Path | None = field(default=None, kw_only=True)

    more: tuple[tuple[str, Any], ...] = ()
    """The flags of other packages' analyses, by name."""

    @classmethod
    def of(cls, flags: Mapping[str, Any]) -> Self:
        declared = {field.name for field in fields(cls)}
        more = tuple((name, value) for name, value in flags.items() if name not in declared)
        return cls(**{name: value for name, value in flags.items() if name in declared}, more=more)

    def by_name(self) -> dict[str, Any]:
        declared = {name: value for name, value in vars(self).items() if name != "more"}
        return declared | dict(self.more)

    def part(self, kind: type[_Part]) -> _Part:
        """A smaller dataclass with the values that its fields name. No stage gets more."""
        values, wanted = self.by_name(), getattr(kind, "__dataclass_fields__", {})
        return kind(**{name: values[name] for name in wanted if name in values})

    @property
    def cache_dir(self) -> Path:
        return self.work_dir or self.output_dir / ".work"
