"""Contrasts and their level sets, from task fMRI."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from bids_app.analyses import confidence
from bids_app.analyses.analysis import COREGISTRATION_QUALITY, Analysis
from bids_app.files.names import BidsName
from bids_app.user import arguments as kind
from bids_app.user.errors import Exit, UserError
from bids_app.user.flags import flag

if TYPE_CHECKING:
    from bids_app.planning.jobs import Job
    from bids_app.planning.participant import Planning
    from bids_app.reading.stats_model.nodes import StatsModel
    from bids_app.viewing.view import Published, View


@dataclass(frozen=True)
class Flags:
    contrast: tuple[tuple[str, str], ...] = flag(
        (),
        "such as 'faces=face - house'; repeatable (default: each condition against baseline)",
        action="extend",
        nargs="+",
        type=kind.named_expression,
        metavar="NAME=EXPRESSION",
    )
    condition_column: str | None = flag(
        None,
        "the column of the events that names the conditions (default: trial_type)",
        metavar="NAME",
    )
    modulators: tuple[str, ...] = flag(
        (),
        "numeric columns of the events; each gives every condition a centred parametric "
        "regressor, named as in face_x_rating",
        nargs="+",
        action="extend",
        metavar="COLUMN",
    )
    time_derivative: bool = flag(
        False, "add the time derivative of each condition's response", action="store_true"
    )
    model: Path | None = flag(
        None,
        "a BIDS Stats Models file, in place of the flags above and --confounds; "
        "the group stage runs its Dataset nodes",
        type=kind.path,
        metavar="FILE",
    )
    bold_smoothing: float = flag(
        0.0,
        "FWHM for a person's maps and bands, but not for their level sets (default: none)",
        type=kind.not_negative,
        metavar="MM",
    )
    activation_levels: tuple[float, ...] = flag(
        (),
        "levels on Phi(z) (default: 0.8 0.9 0.95, unless --effect-levels is given)",
        nargs="+",
        type=kind.probability,
        metavar="LEVEL",
    )
    effect_levels: tuple[float, ...] = flag(
        (), "levels on percent signal change", nargs="+", type=kind.positive, metavar="PERCENT"
    )
    level_set_method: Literal["voting", "plain"] = flag(
        "voting",
        "voting trees or a smoothed outline, as held-out data choose (default), "
        "or the paper's single tree",
        choices=("voting", "plain"),
    )
    dummy_scans: int | None = flag(
        None, "opening volumes to drop (default: detect them)", type=kind.whole, metavar="N"
    )
    high_pass: float = flag(
        128.0,
        "drifts slower than this period are removed (default: {default:g})",
        type=kind.positive,
        metavar="SECONDS",
    )
    confounds: tuple[str, ...] = flag(
        ("motion",),
        "any of none, motion (default), motion24 and scrub; from fMRIPrep also wm_csf, global, "
        "compcor, or a column's name",
        nargs="+",
        metavar="NAME",
    )

    def conflict(self) -> str | None:
        is_repeated = len(dict(self.contrast)) < len(self.contrast)
        return "two contrasts have one name" if is_repeated else None


def model_of(flags: Flags) -> StatsModel | None:
    if not flags.model:
        return None
    from bids_app.reading.stats_model.parsing import read_model

    for name in ("contrast", "condition_column", "modulators", "time_derivative", "confounds"):
        if getattr(flags, name) != getattr(Flags, name):
            flag = f"--{name.replace('_', '-')}"
            raise UserError(f"--model sets the design. Leave out {flag}, or --model.", Exit.USAGE)
    return read_model(flags.model)


def plan(planning: Planning) -> list[Job]:
    from bids_app.planning.activation import plan_activation
    from bids_app.reading.runs import RunChoices
    from workflows.activation.inputs import ActivationOptions

    flags, shared = planning.flags(Flags), planning.flags(confidence.Flags)
    usual_levels = () if flags.effect_levels else ActivationOptions.phi_levels
    choices = ActivationOptions(
        flags.activation_levels or usual_levels,
        flags.effect_levels,
        flags.level_set_method,
        flags.dummy_scans,
        flags.high_pass,
        flags.confounds,
        flags.time_derivative,
        flags.bold_smoothing,
        shared.alpha,
    )
    reading = RunChoices(
        flags.dummy_scans,
        flags.confounds,
        flags.condition_column,
        flags.modulators,
        "slicetiming" not in planning.selection.ignore,
        planning.checked["activation"],
    )
    return plan_activation(planning, choices, dict(flags.contrast), reading, shared.meshes)


def layers(published: Published) -> View | None:
    from bids_app.viewing import layers
    from bids_app.viewing.view import View

    if not (means := published.all("boldref.nii.gz", desc=None)):
        return None  # Surface series have no volume to show.
    sets = list(map(layers.level_sets, published.all("dseg.nii.gz")))
    space = BidsName.of(means[0]).get("space")
    return View(sets, "Mean BOLD image", published.scan(means[0]), space)


def is_group_map(name: BidsName) -> bool:
    if name.is_regional:
        return bool(name.get("contrast"))
    return name.suffix == "statmap" and name.get("stat") == "effect"


ANALYSIS = Analysis(
    "activation",
    plan,
    Flags,
    is_group_map,
    ("bold",),
    check=model_of,
    layers=layers,
    quality=COREGISTRATION_QUALITY,
    references=Path(__file__).with_suffix(".toml"),
)
