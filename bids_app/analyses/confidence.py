"""The group stage's flags. It bands the other analyses' maps, so it is not in their list."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from bids_app.user import arguments as kind
from bids_app.user.flags import flag

_VBM_FWHM_MM = 8.0


class _SmoothAll(kind.Store):
    """Or `--smoothing 0` could not be told from no flag."""

    def __call__(
        self, parser: Any, given: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        super().__call__(parser, given, value, flag)
        vars(given).setdefault("density_smoothing", value)


@dataclass(frozen=True)
class Flags:
    maps: tuple[str, ...] = flag(
        (),
        "only the maps and regional tables whose file names hold one of these, such as GM_density; "
        "totals asks for the whole-brain numbers",
        nargs="+",
        action="extend",
        metavar="TEXT",
    )
    thresholds: tuple[float, ...] = flag(
        (),
        "in the maps' units; a negative one, or -0, gives the regions below it "
        "(default: from the data)",
        nargs="+",
        type=kind.real,
        metavar="C",
    )
    alpha: float = flag(
        0.05,
        "one minus the confidence level, also of a person's bands (default: {default})",
        type=kind.probability,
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
        0.0,
        "FWHM for each person's volume (default: none, except for tissue density)",
        type=kind.not_negative,
        action=_SmoothAll,
        metavar="MM",
    )
    density_smoothing: float | None = flag(
        None,
        f"the same for tissue density alone (default: --smoothing, or else {_VBM_FWHM_MM:g})",
        type=kind.not_negative,
        metavar="MM",
    )
    formula: str | None = flag(
        None,
        "the second-level model, such as 'group * age + sex', of the columns that --covariates "
        "takes, and of ses, task or contrast; a term that varies within people makes each "
        "map a row",
        metavar="TEXT",
    )
    covariates: tuple[str, ...] = flag(
        (),
        "columns of participants.tsv, sessions.tsv, phenotype/ or our own tables "
        "(as intracranial_ml) to put in a linear model",
        nargs="+",
        action="extend",
        metavar="COLUMN",
    )
    group_contrast: str | tuple[str, ...] | None = flag(
        None,
        "such as 'patient - control', 'age', 'group:age', or a factor for all its pairs; "
        "repeatable (default: the adjusted mean)",
        action=kind.Repeatable,
        metavar="EXPRESSION",
    )
    paired: str | tuple[str, ...] | None = flag(
        None,
        "a contrast within each person, in the values of one entity, "
        "such as 'heat - warmth' or 'ses[2] - ses[1]'; twice, the interaction of two entities",
        action=kind.Repeatable,
        metavar="EXPRESSION",
    )
    blocks: str | None = flag(
        None,
        "people who share this column's value, as a family does, are resampled together",
        metavar="COLUMN",
    )
    mask: Path | None = flag(
        None, "analyse only this prior region of the maps", type=kind.path, metavar="FILE"
    )
    exclude: tuple[str, ...] = flag(
        (),
        "participants to leave out, as after quality control",
        nargs="+",
        action="extend",
        type=kind.label("sub"),
        metavar="LABEL",
    )
    permutations: int = flag(
        0,
        "also write family-wise corrected p maps, by max-t and TFCE, from so many permutations",
        type=kind.whole,
        metavar="N",
    )
    effect_size: Literal["mean", "cohens-d"] = flag(
        "mean",
        "in the maps' units (mean, default), or in standard deviations between people",
        choices=("mean", "cohens-d"),
    )
    joint: bool = flag(
        False,
        "one band over all the chosen maps, with the regions where all pass a threshold",
        action="store_true",
    )
    meshes: tuple[Path, ...] = flag(
        (),
        "the left and the right GIFTI surface of surface maps and series (default: fsaverage5)",
        nargs=2,
        type=kind.path,
        metavar="FILE",
    )

    def conflict(self) -> str | None:
        if len(self.meshes) == 1:
            return "--meshes needs two different files, the left and then the right"
        return "--n-boot must be at least 1 / --alpha" if self.n_boot * self.alpha < 1 else None

    @property
    def contrasts(self) -> tuple[str, ...]:
        return kind.each_given(self.group_contrast)

    @property
    def pairs(self) -> tuple[str, ...]:
        return kind.each_given(self.paired)

    @property
    def density_fwhm_mm(self) -> float:
        if self.density_smoothing is None:
            return self.smoothing or _VBM_FWHM_MM
        return self.density_smoothing
