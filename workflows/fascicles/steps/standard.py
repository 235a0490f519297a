"""The steps that take a fit's scalar maps to standard space, and to the tracts."""

from pathlib import Path

import numpy as np

from isobrain.atlases.atlas import Regions
from isobrain.atlases.measures import mean_rows
from isobrain.atlases.tracts import tracts
from isobrain.images.nifti import load_volume
from isobrain.images.template import template
from isobrain.numerics.arrays import Array
from workflows.anatomy.places import SpaceInput
from workflows.anatomy.steps import scan_warp
from workflows.engine.findings import Measure
from workflows.engine.outputs import Image, Tsv, regional_table
from workflows.engine.typed_step import StepResult, TypedStep

# An atlas's tract is wider than anyone's own, and would take in grey matter and fluid. Voxels are
# chosen by the template, since choosing them by the person's FA would leave out the damaged ones.
LEAST_WHITE_MATTER = 0.8
_MEANS = (
    Measure("fa", 0, "Mean fractional anisotropy"),
    Measure("md", 0, "Mean diffusivity", "mm^2/s"),
    Measure("ad", 0, "Mean axial diffusivity", "mm^2/s"),
    Measure("rd", 0, "Mean radial diffusivity", "mm^2/s"),
)


class MapsToStandard(TypedStep):
    """Scalar maps in standard space, with NaN outside the fitted voxels."""

    class Given(SpaceInput):
        scalars: dict[str, Path]
        mask: Path
        transform: Path
        to_standard: Path | None = None
        to_native: Path | None = None

    class Made(StepResult):
        standard: dict[str, Image]

    def compute(self, given: Given) -> Made:
        space = given.load_space()
        warp = scan_warp(given.transform, given.to_standard, given.to_native)
        points, brain = space.native_points(warp), space.brain
        seen = load_volume(given.mask).sample(points)
        weights = np.where(brain.data & (seen > 0.5), seen, np.nan)
        return self.Made(
            standard={
                name: Image(brain.with_data(load_volume(path).sample(points) / weights))
                for name, path in given.scalars.items()
            }
        )


class MeasureTracts(TypedStep):
    """The tensor's measures by tract and by the user's atlases, in the voxels as fitted."""

    class Given(SpaceInput):
        scalars: dict[str, Path]
        transform: Path
        to_standard: Path | None = None
        to_native: Path | None = None

    class Made(StepResult):
        regional: dict[str, Tsv]
        """By the atlas's label."""

    def compute(self, given: Given) -> Made:
        means = [mean for mean in _MEANS if f"tensor:{mean.name}" in given.scalars]
        maps = [load_volume(given.scalars[f"tensor:{mean.name}"]) for mean in means]
        warp = scan_warp(given.transform, given.to_standard, given.to_native)
        fitted, grid = maps[0].data > 0, maps[0].grid
        points = warp.standard_points(grid.points_in(fitted))

        def table(regions: Regions, used: Array, what: str) -> Tsv:
            values = (image.data[fitted][used] for image in maps)
            return regional_table(
                mean_rows(regions, points[:, used], grid.voxel_ml, *values),
                f"Volume of the {what} over which the means were taken",
                *means,
            )

        white = template(1.0, "wm").sample(points) > LEAST_WHITE_MATTER
        of_user = {
            label: table(atlas, np.ones_like(white), "voxels")
            for label, atlas in given.load_atlases().items()
        }
        return self.Made(regional={"hcp1065": table(tracts(), white, "white matter")} | of_user)
