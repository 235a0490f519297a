"""Everything that the user chose, as one frozen object."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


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

    # New fields go last, so that a call with positional arguments keeps its meaning.
    pool: tuple[str, ...] = ()
    condition_column: str | None = None

    @property
    def cache_dir(self) -> Path:
        return self.work_dir or self.output_dir / ".work"
