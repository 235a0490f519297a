"""White-matter lesions."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bids_app.analyses.analysis import COREGISTRATION_QUALITY, Analysis
from bids_app.files.names import BidsName
from bids_app.user import arguments as kind
from bids_app.user.flags import flag

if TYPE_CHECKING:
    from bids_app.planning.jobs import Job
    from bids_app.planning.participant import Planning
    from bids_app.viewing.view import Published, View


@dataclass(frozen=True)
class Flags:
    lesion_model: Path | None = flag(
        None,
        "from `isobrain-train lesions` (default: the shipped one)",
        type=kind.path,
        metavar="FILE",
    )


def check(flags: Flags) -> None:
    from isobrain.lesions import LesionModel

    if flags.lesion_model:
        LesionModel.load(flags.lesion_model)


def plan(planning: Planning) -> list[Job]:
    from bids_app.planning.lesions import plan_lesions

    return plan_lesions(planning, planning.flags(Flags).lesion_model)


def layers(published: Published) -> View:
    from bids_app.viewing.lesions import lesions
    from bids_app.viewing.view import View

    layer = lesions(published.one("mask.nii.gz", space=None), published.one("regions.tsv"))
    return View([layer], "FLAIR", next(iter(published.viewers), None))


def change_layers(published: Published) -> View:
    from bids_app.viewing.lesions import change
    from bids_app.viewing.view import View

    layer = change(published.one("dseg.nii.gz"), published.one("regions.tsv"))
    return View([layer], in_scan_of="lesions")


def is_group_map(name: BidsName) -> bool:
    return name.suffix in ("mask", "volumes") and name.get("label") == "L"


ANALYSIS = Analysis(
    "lesions",
    plan,
    Flags,
    is_group_map,
    ("flair",),
    check=check,
    layers=layers,
    quality=COREGISTRATION_QUALITY,
    references=Path(__file__).with_suffix(".toml"),
    is_totals=lambda name: name.suffix == "volumes" and name.get("desc") == "lesions",
    other_layers={"change": change_layers},
)
