"""Fascicles and scalar maps from diffusion."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from bids_app.analyses.analysis import COREGISTRATION_QUALITY, Analysis
from bids_app.files.names import BidsName
from bids_app.user.flags import flag

if TYPE_CHECKING:
    from bids_app.planning.jobs import Job
    from bids_app.planning.participant import Planning
    from bids_app.viewing.view import Published, View

_NOT_SCALAR = ("peaks", "fodf", "colorfa", "tensor", "weights")


@dataclass(frozen=True)
class Flags:
    denoise: bool = flag(False, "denoise raw diffusion series by MP-PCA", action="store_true")
    held_out_error: bool = flag(
        False,
        "also map the held-out RMSE of EBP, NNLS and the tensor "
        "(NNLS takes hours on a whole brain)",
        action="store_true",
    )
    fascicle_method: Literal["refined", "published"] = flag(
        "refined",
        "EBP with joint refinement (default), or as published, which takes seconds a voxel",
        choices=("refined", "published"),
    )


def plan(planning: Planning) -> list[Job]:
    from bids_app.planning.fascicles import plan_fascicles
    from workflows.fascicles.inputs import FascicleOptions

    flags = planning.flags(Flags)
    choices = FascicleOptions(
        flags.denoise, flags.held_out_error, flags.fascicle_method == "refined"
    )
    return plan_fascicles(planning, choices)


def layers(published: Published) -> View:
    from bids_app.viewing import layers
    from bids_app.viewing.view import View

    peaks, fa = (published.one("dwimap.nii.gz", param=key, space=None) for key in ("peaks", "fa"))
    image = published.scan(published.one("dwiref.nii.gz"))
    return View([layers.fascicles(peaks, fa)], "Unweighted diffusion image", image)


def is_group_map(name: BidsName) -> bool:
    if name.is_regional:
        return name.get("model") == "tensor"
    return name.suffix == "dwimap" and name.get("param") not in _NOT_SCALAR


ANALYSIS = Analysis(
    "fascicles",
    plan,
    Flags,
    is_group_map,
    ("dwi",),
    layers=layers,
    quality=COREGISTRATION_QUALITY,
    references=Path(__file__).with_suffix(".toml"),
)
