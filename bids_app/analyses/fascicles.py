"""Fascicles and scalar maps from diffusion."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bids_app.analyses.analysis import Analysis
from bids_app.files.names import BidsName
from bids_app.user.flags import flag

if TYPE_CHECKING:
    from bids_app.planning.jobs import Job
    from bids_app.planning.participant import Planning

_NOT_SCALAR = ("peaks", "fodf", "colorfa", "tensor")


@dataclass(frozen=True)
class Flags:
    denoise: bool = flag(False, "denoise raw diffusion series by MP-PCA", action="store_true")
    held_out_error: bool = flag(
        False,
        "also map the held-out RMSE of EBP, NNLS and the tensor "
        "(NNLS takes hours on a whole brain)",
        action="store_true",
    )


def plan(planning: Planning) -> list[Job]:
    from bids_app.planning.fascicles import plan_fascicles
    from workflows.fascicles.inputs import FascicleOptions

    flags = planning.flags(Flags)
    return plan_fascicles(planning, FascicleOptions(flags.denoise, flags.held_out_error))


def is_group_map(name: BidsName) -> bool:
    if name.is_regional:
        return name.get("model") == "tensor"
    return name.suffix == "dwimap" and name.get("param") not in _NOT_SCALAR


ANALYSIS = Analysis("fascicles", plan, Flags, is_group_map, ("dwi",))
