"""The step that measures the change of volume between two visits."""

import math
from pathlib import Path

import numpy as np

from isobrain.atlases.cerebra import cerebra
from isobrain.atrophy import SegmentedScan, VolumeChange, measure_change
from isobrain.atrophy.change import BOTH_VENTRICLES
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import transform_points
from isobrain.registration.itk_files import load_warp
from isobrain.registration.transforms import Warp
from workflows.anatomy.places import SpaceInput
from workflows.engine.findings import Cell, Measure
from workflows.engine.outputs import Image, Tsv
from workflows.engine.typed_step import StepResult, TypedStep

_TOTALS = {
    "Brain": "brain",
    "Grey matter": "gm",
    "White matter": "wm",
    BOTH_VENTRICLES: "ventricles",
}
# Rows that are no structure of the atlas are numbered from here.
_FIRST_OF_TOTALS = 1001


class MeasureAtrophy(TypedStep):
    """Percent change of volume since the earlier visit, as tables and in the output space."""

    class Given(SpaceInput):
        earlier_t1w: Path
        earlier_labels: Path
        earlier_structures: dict[str, Path]
        earlier_to_standard: Path
        earlier_to_native: Path
        t1w: Path
        labels: Path
        structures: dict[str, Path]
        to_standard: Path
        to_native: Path
        sessions: list[str]
        """The labels of the earlier and of the later one."""
        years: float | None = None
        """Between them, if that is known."""

    class Made(StepResult):
        regional: Tsv
        totals: Tsv
        maps: dict[str, Image]
        """The change in all, and if the interval is known, the annual one."""
        change: VolumeChange
        measures: list[Measure]

    def compute(self, given: Given) -> Made:
        warp = load_warp(given.to_standard, given.to_native)
        earlier_warp = load_warp(given.earlier_to_standard, given.earlier_to_native)
        change = measure_change(
            _scan(given.earlier_t1w, given.earlier_labels, given.earlier_structures, earlier_warp),
            _scan(given.t1w, given.labels, given.structures, warp),
        )
        years, space = given.years or math.nan, given.load_space()
        since = {"EarlierSession": given.sessions[0], "IntervalYears": given.years}

        halfway = transform_points(np.linalg.inv(change.to_later), space.native_points(warp))
        seen = change.compared.smoothed(given.resolution_mm).sample(halfway)
        percent = change.percent_map.with_data(change.percent_map.data * change.compared.data)
        total = percent.smoothed(given.resolution_mm).sample(halfway) / np.where(
            seen > 0.5, seen, np.nan
        )
        maps = {"total": Image(space.brain.with_data(total), since | {"Units": "percent"})}
        if given.years:
            maps["annual"] = Image(
                space.brain.with_data(total / years), since | {"Units": "%/year"}
            )

        indices = {name: index for index, name in cerebra().names.items()}
        rows: list[list[Cell]] = [
            [indices.get(name, number), name, value, value / years]
            for number, (name, value) in enumerate(change.percent.items(), _FIRST_OF_TOTALS)
        ]
        columns = {
            "percent_change": {
                "Description": "Change of volume since the visit before",
                "Units": "percent",
            },
            "percent_per_year": {"Description": "That change over the interval", "Units": "%/year"},
        }
        measures = [
            Measure(
                f"{key}_{ending}",
                change.percent[name] / over,
                f"{what} of volume, {name.lower()}",
                units,
            )
            for ending, over, what, units in (
                ("change_percent", 1.0, "Change", "%"),
                ("percent_per_year", years, "Annual change", "%/year"),
            )
            for name, key in _TOTALS.items()
            if math.isfinite(over)
        ]
        return self.Made(
            regional=Tsv(["index", "name", *columns], rows, columns | since),
            totals=Tsv.of_measures(measures),
            maps=maps,
            change=change,
            measures=measures,
        )


def _scan(t1w: Path, labels: Path, structures: dict[str, Path], warp: Warp) -> SegmentedScan:
    named = load_volume(structures["cerebra"]).canonical()
    return SegmentedScan(load_volume(t1w).canonical(), load_volume(labels).canonical(), named, warp)
