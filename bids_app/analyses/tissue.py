"""Grey matter, white matter and CSF, cortical thickness, and change between visits."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bids_app.analyses.analysis import Analysis
from bids_app.files.names import BidsName
from bids_app.user import arguments as kind
from bids_app.user.flags import flag

if TYPE_CHECKING:
    from bids_app.planning.jobs import Job
    from bids_app.planning.participant import Planning
    from bids_app.viewing.view import Published, View

_SURFACE_MEASURES = ("thickness", "curv", "sulc", "area", "myelinmap")
_TOTALS = ("tissue", "volumes"), ("cortex", "stats"), ("change", "stats")


@dataclass(frozen=True)
class Flags:
    tissue_model: Path | None = flag(
        None,
        "from `isobrain-train tissue` (default: the shipped one)",
        type=kind.path,
        metavar="FILE",
    )


def check(flags: Flags) -> None:
    from isobrain.tissue import TissueModel

    if flags.tissue_model:
        TissueModel.load(flags.tissue_model)


def plan(planning: Planning) -> list[Job]:
    from bids_app.planning.tissue import plan_tissue

    return plan_tissue(planning, planning.flags(Flags).tissue_model)


def layers(published: Published) -> View:
    from bids_app.viewing import layers
    from bids_app.viewing.view import View

    classes = layers.tissue(published.one("dseg.nii.gz", seg=None))
    structures = map(layers.structures, published.all("dseg.nii.gz", seg="cerebra"))
    return View([classes, *structures, *map(layers.thickness, published.all("thickness.nii.gz"))])


def atrophy_layers(published: Published) -> View:
    from bids_app.viewing import layers
    from bids_app.viewing.view import View

    path = published.one("volumechange.nii.gz", desc="total")
    return View([layers.volume_change(path)], space=BidsName.of(path).get("space"))


def is_group_map(name: BidsName) -> bool:
    suffixes = ("probseg", "density", "volumes", "volumechange", *_SURFACE_MEASURES)
    return name.suffix in suffixes and name.get("label") != "L"


# After lesions, since it counts them as white matter.
ANALYSIS = Analysis(
    "tissue",
    plan,
    Flags,
    is_group_map,
    ("t1w",),
    after=("lesions",),
    check=check,
    layers=layers,
    quality=("contrast_to_noise", "has_skull", "skull_in_view"),
    references=Path(__file__).with_suffix(".toml"),
    is_totals=lambda name: (name.get("desc"), name.suffix) in _TOTALS,
    other_layers={"atrophy": atrophy_layers},
)
