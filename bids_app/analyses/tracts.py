"""Tractography, the major tracts, and profiles along them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bids_app.analyses.analysis import Analysis

if TYPE_CHECKING:
    from bids_app.planning.jobs import Job
    from bids_app.planning.participant import Planning
    from bids_app.viewing.view import Published, View


def plan(planning: Planning) -> list[Job]:
    from bids_app.planning.tracts import plan_tracts

    return list(plan_tracts(planning))


def layers(published: Published) -> View:
    from bids_app.viewing import layers
    from bids_app.viewing.view import View

    return View(layers.tracts(published.all("tractogram.tck")), in_scan_of="fascicles")


ANALYSIS = Analysis(
    "tracts",
    plan,
    is_group_map=lambda name: name.suffix == "profiles",
    scans=("dwi",),
    after=("fascicles", "tissue"),
    layers=layers,
    references=Path(__file__).with_suffix(".toml"),
    requires=("fascicles",),
)
