"""The step from a contrast's two halves to its level sets."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from isobrain.activation.holdout import Method
from isobrain.activation.nested import Scale, nested_level_sets
from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.regions import find_regions, label_voxels
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array, unmask
from workflows.engine.findings import Cell
from workflows.engine.outputs import Image, Tsv
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class EstimateLevelSets(TypedStep):
    """Nested level sets of one contrast, with their table of regions."""

    class Given(StepInput):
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
                mask.with_data(unmask(own, mask.data)).canonical().data
                for own in stored[given.scale]
            )
        upright = mask.canonical()
        nested = nested_level_sets(
            first, second, given.levels, upright.data, given.scale, given.method
        )
        counts = upright.with_data(nested.counts).reoriented_like(mask.affine)
        sidecar = {
            "Scale": "Phi(z)" if given.scale == "z" else "percent signal change",
            "Levels": nested.levels,
            "Method": given.method,
            "Attenuation": [found.attenuation for found in nested.estimates],
            "LargestCell": [found.largest_cell for found in nested.estimates],
            "Smoothing": [found.smoothing for found in nested.estimates],
            "HoldOutRisk": [found.risk for found in nested.estimates],
        }
        names = [set_name(given.scale, level) for level in nested.levels]
        return self.Made(
            sets=Image(counts, sidecar),
            key=Tsv(["index", "name"], list(enumerate(names, start=1))),
            regions=Tsv(
                ["level", "volume_ml", f"peak_{given.scale}", "x", "y", "z"],
                list(_region_rows(counts, nested.levels, load_volume(given.statistic).data)),
            ),
        )


def set_name(scale: Scale, level: float) -> str:
    return f"Φ(z) ≥ {level:g}" if scale == "z" else f"effect ≥ {level:g}%"


def _region_rows(counts: Volume, levels: Sequence[float], statistic: Array) -> Iterator[list[Cell]]:
    for rank, level in enumerate(levels, start=1):
        for region in find_regions(label_voxels(counts.data >= rank), statistic):
            peak = np.unravel_index(region.peak, statistic.shape)
            place = transform_points(counts.affine, np.array(peak, float)).round(1).tolist()
            yield [level, region.size * counts.grid.voxel_ml, float(statistic[peak]), *place]
