"""The step that estimates level sets on a surface, or in grayordinates."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from isobrain.activation.holdout import Method
from isobrain.activation.nested import NestedSets, Scale, nested_level_sets
from isobrain.maps.formats import VOLUME, format_of
from isobrain.maps.meshes import neighbours_in
from isobrain.maps.series import load_map
from isobrain.numerics.arrays import Array, unmask
from workflows.activation.steps.bands import LayoutInput
from workflows.activation.steps.level_sets import key_of, sidecar_of
from workflows.anatomy.places import namer_for
from workflows.bands.layout import MapLayout
from workflows.engine.findings import Cell
from workflows.engine.outputs import Saved, Tsv, map_like
from workflows.engine.typed_step import StepResult, TypedStep


class EstimateSurfaceSets(TypedStep):
    """Nested level sets of one contrast, with their table of regions."""

    class Given(LayoutInput):
        halves: Path | None = None
        statistic: Path | None = None
        scale: Scale = "z"
        levels: list[float]
        method: Method = "voting"

    class Made(StepResult):
        layout: MapLayout
        nested: NestedSets | None = None
        sets: Saved | None = None
        key: Tsv | None = None
        regions: Tsv | None = None

    def compute(self, given: Given) -> Made:
        form, namer = (
            format_of({given.hemisphere: given.mask}),
            namer_for(given.frame, given, "grey"),
        )
        layout, mask = MapLayout(form, given.meshes, namer), load_map(given.mask) > 0
        if layout.lacks_mesh or not (given.halves and given.statistic):
            return self.Made(layout=layout)
        with np.load(given.halves) as stored:
            first, second = (unmask(values, mask) for values in stored[given.scale])
        neighbours = neighbours_in(form, layout.meshes)
        nested = nested_level_sets(
            first, second, given.levels, mask, given.scale, given.method, neighbours
        )
        columns = ["level", "part", "size", f"peak_{given.scale}", "x", "y", "z", "vertex"]
        rows = _region_rows(layout, nested, load_map(given.statistic))
        sidecar = sidecar_of(nested, given.scale, given.method)
        return self.Made(
            layout=layout,
            nested=nested,
            sets=map_like(given.mask, nested.counts, sidecar=sidecar),
            key=key_of(nested, given.scale),
            regions=Tsv([*columns, *namer.columns], list(rows)),
        )


def _region_rows(layout: MapLayout, nested: NestedSets, statistic: Array) -> Iterator[list[Cell]]:
    for rank, level in enumerate(nested.levels, start=1):
        found = [
            (region, name)
            for name in layout.parts
            for region in layout.regions_in(name, nested.counts >= rank, statistic)
        ]
        for (size, peak, members), name in sorted(found, key=lambda item: -item[0].size):
            points = layout.points(name, np.append(peak, members))
            yield [
                *(level, name, size, float(layout.parts[name].spread(statistic).flat[peak])),
                *points[:, 0].round(1).tolist(),
                np.nan if name == VOLUME else peak,
                *layout.namer_of(name)(points[:, 0], points[:, 1:]),
            ]
