"""The step that measures cortical thickness."""

from functools import partial
from pathlib import Path

import numpy as np

from isobrain.images.binning import binned, is_fine
from isobrain.images.nifti import load_grid, load_volume
from isobrain.images.volumes import Volume
from isobrain.maps.formats import write_gifti
from isobrain.numerics.arrays import Array
from isobrain.registration.itk_files import load_warp
from isobrain.thickness import measure_cortex
from isobrain.thickness.regions import SURFACE_FWHM_MM, cortical_regions
from isobrain.tissue.model import CLASSES
from workflows.engine.findings import Cell, Measure
from workflows.engine.outputs import RoundedImage, Saved, Tsv
from workflows.engine.typed_step import StepInput, StepResult, TypedStep

_MEANS = {"mean": ("", "Mean"), "left": ("L", "Left"), "right": ("R", "Right")}


class MeasureThickness(TypedStep):
    """Thickness on the T1w's grid, by cortical region, and on fsaverage5."""

    class Given(StepInput):
        t1w: Path
        native: dict[str, Path]
        """The probabilities, by class."""
        structures: dict[str, Path]
        to_standard: Path
        to_native: Path

    class Made(StepResult):
        thickness: RoundedImage
        surface_thickness: dict[str, Saved]
        """By hemisphere."""
        regional_thickness: Tsv
        mean_thickness: Tsv
        measures: list[Measure]
        on_surface: dict[str, Array]
        spacing_mm: Array

    def compute(self, given: Given) -> Made:
        grid, warp = load_grid(given.t1w), load_warp(given.to_standard, given.to_native)
        t1w = _load_binned(given.t1w)
        chances = np.stack([_load_binned(given.native[name]).data for name in CLASSES], 3)
        structures = load_volume(given.structures["cerebra"]).canonical()
        if is_fine(structures):
            structures = structures.resampled(t1w.grid, order=0, outside=None)
        cortex = measure_cortex(t1w, t1w.with_data(chances), structures)
        on_surface = {side: cortex.on_surface(side, warp) for side in "LR"}
        measures = [
            Measure(
                f"{name}_thickness_mm",
                cortex.mean_mm(*cortical_regions(side)),
                f"{word} cortical thickness",
                "mm",
            )
            for name, (side, word) in _MEANS.items()
        ]
        rows: list[list[Cell]] = [
            [index, name, cortex.mean_mm(index)] for index, name in cortical_regions().items()
        ]
        column = Measure("thickness_mm", 0, "Mean cortical thickness", "mm")
        smoothed = {"Units": "mm", "SmoothingFWHM": SURFACE_FWHM_MM}
        return self.Made(
            thickness=RoundedImage(cortex.thickness.resampled(grid, order=0), {"Units": "mm"}),
            surface_thickness={
                side: Saved(partial(write_gifti, values, side), ".shape.gii", smoothed)
                for side, values in on_surface.items()
            },
            regional_thickness=Tsv(
                ["index", "name", column.name], rows, {column.name: column.sidecar}
            ),
            mean_thickness=Tsv.of_measures(measures),
            measures=measures,
            on_surface=on_surface,
            spacing_mm=grid.spacing_mm,
        )


def _load_binned(path: Path) -> Volume:
    return binned(load_volume(path).canonical())
