"""The steps that say where a contrast is: its level sets, and its effect in each structure."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from isobrain.activation.holdout import Method
from isobrain.activation.nested import NestedSets, Scale, nested_level_sets
from isobrain.atlases.cerebra import cerebra
from isobrain.atlases.measures import mean_rows
from isobrain.atlases.naming import Namer
from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.regions import find_regions, label_voxels
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array, unmask
from workflows.anatomy.places import SpaceInput, namer_for
from workflows.engine.findings import Cell, Measure
from workflows.engine.inputs import Frame
from workflows.engine.outputs import Image, Tsv, regional_table
from workflows.engine.typed_step import StepResult, TypedStep


class EstimateLevelSets(TypedStep):
    """Nested level sets of one contrast, with their table of regions."""

    class Given(SpaceInput):
        halves: Path | None = None
        """Without them there are no sets."""
        statistic: Path | None = None
        """The pooled map, in which peaks are found."""
        z: Path | None = None
        """This and the next two are only for the pictures."""
        effect: Path | None = None
        underlay: Path | None = None
        mask: Path
        scale: Scale = "z"
        levels: list[float]
        method: Method = "voting"
        frame: Frame = "native"

    class Made(StepResult):
        sets: Image | None = None
        key: Tsv | None = None
        regions: Tsv | None = None

    def compute(self, given: Given) -> Made:
        if not (given.halves and given.statistic):
            return self.Made()
        mask = load_mask(given.mask)
        with np.load(given.halves) as stored:
            first, second = (
                mask.with_data(unmask(values, mask.data)).canonical().data
                for values in stored[given.scale]
            )
        upright = mask.canonical()
        nested = nested_level_sets(
            first, second, given.levels, upright.data, given.scale, given.method
        )
        counts = upright.with_data(nested.counts).reoriented_like(mask.affine)
        namer = namer_for(given.frame, given, "grey")
        return self.Made(
            sets=Image(counts, sidecar_of(nested, given.scale, given.method)),
            key=key_of(nested, given.scale),
            regions=Tsv(
                ["level", "volume_ml", f"peak_{given.scale}", "x", "y", "z", *namer.columns],
                list(_region_rows(counts, nested.levels, load_volume(given.statistic).data, namer)),
            ),
        )


def sidecar_of(nested: NestedSets, scale: Scale, method: Method) -> dict[str, Any]:
    return {
        "Scale": "Phi(z)" if scale == "z" else "percent signal change",
        "Levels": nested.levels,
        "Method": method,
        "Attenuation": [found.attenuation for found in nested.estimates],
        "LargestCell": [found.largest_cell for found in nested.estimates],
        "Smoothing": [found.smoothing for found in nested.estimates],
        "HoldOutRisk": [found.risk for found in nested.estimates],
    }


def key_of(nested: NestedSets, scale: Scale) -> Tsv:
    names = [set_name(scale, level) for level in nested.levels]
    return Tsv(["index", "name"], list(enumerate(names, start=1)))


def set_name(scale: Scale, level: float) -> str:
    return f"Φ(z) ≥ {level:g}" if scale == "z" else f"effect ≥ {level:g}%"


def _region_rows(
    counts: Volume, levels: Sequence[float], statistic: Array, namer: Namer
) -> Iterator[list[Cell]]:
    for rank, level in enumerate(levels, start=1):
        for region in find_regions(label_voxels(counts.data >= rank), statistic):
            peak, size_ml = (
                counts.grid.points_at(np.array(region.peak)),
                region.size * counts.grid.voxel_ml,
            )
            names = namer(peak, counts.grid.points_at(region.members))
            yield [
                level,
                size_ml,
                float(statistic.flat[region.peak]),
                *peak.round(1).tolist(),
                *names,
            ]


class MeasureEffects(TypedStep):
    """A contrast's mean effect in each structure, and in each region of the user's atlases."""

    class Given(SpaceInput):
        effect: Path | None = None
        mask: Path
        frame: Frame

    class Made(StepResult):
        regional: dict[str, Tsv]
        """By the atlas's label."""

    def compute(self, given: Given) -> Made:
        to_standard = namer_for(given.frame, given, "grey").to_standard
        if not (given.effect and to_standard):
            return self.Made(regional={})
        mask = load_mask(given.mask)
        effects = load_volume(given.effect).data[mask.data]
        points = to_standard(mask.grid.points_in(mask.data))
        return self.Made(
            regional={
                label: regional_table(
                    mean_rows(atlas, points, mask.grid.voxel_ml, effects),
                    "Volume that was analysed, in the template",
                    Measure("effect", 0, "Mean effect", "%"),
                    Approximate=given.frame == "other_mni",
                )
                for label, atlas in ({"cerebra": cerebra()} | given.load_atlases()).items()
            }
        )
