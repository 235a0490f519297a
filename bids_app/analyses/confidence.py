"""The group stage's flags. It bands the other analyses' maps, so it is not in their list."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bids_app.user import arguments as kind
from bids_app.user.flags import flag


@dataclass(frozen=True)
class Flags:
    thresholds: tuple[float, ...] = flag(
        (),
        "in the maps' units; a negative one gives the regions below it (default: from the data)",
        nargs="+",
        type=kind.real,
        metavar="C",
    )
    alpha: float = flag(
        0.05, "one minus the confidence level (default: {default})", type=kind.probability
    )
    n_boot: int = flag(5000, "bootstrap samples (default: {default})", type=kind.count, metavar="N")
    bootstrap: Literal["auto", "rademacher", "gaussian", "nonparametric"] = flag(
        "auto",
        "default: auto, which looks at the residuals",
        choices=("auto", "rademacher", "gaussian", "nonparametric"),
    )
    standardize: Literal["t", "z"] = flag(
        "t",
        "by each bootstrap sample's deviation (t, default) or the original's (z)",
        choices=("t", "z"),
    )
    smoothing: float = flag(
        0.0, "FWHM for each person's volume (default: none)", type=kind.not_negative, metavar="MM"
    )
    covariates: tuple[str, ...] = flag(
        (),
        "columns of participants.tsv, sessions.tsv or phenotype/ to put in a linear model",
        nargs="+",
        action="extend",
        metavar="COLUMN",
    )
    group_contrast: str | None = flag(
        None,
        "such as 'patient - control' or 'age' (default: the adjusted mean)",
        metavar="EXPRESSION",
    )
    meshes: tuple[Path, ...] = flag(
        (),
        "the left and the right GIFTI surface on which to show surface maps (default: fsaverage5)",
        nargs=2,
        type=kind.path,
        metavar="FILE",
    )
