"""The steps that take a fit's scalar maps to standard space, and to the tracts."""

from pathlib import Path

import numpy as np

from isobrain.atlases.atlas import Regions
from isobrain.atlases.measures import mean_rows
from isobrain.atlases.tracts import tracts
from isobrain.images.nifti import load_volume
from workflows.anatomy.places import SpaceInput
from workflows.anatomy.steps import scan_warp
from workflows.engine.findings import Measure
from workflows.engine.outputs import Image, Tsv, regional_table
from workflows.engine.typed_step import StepResult, TypedStep

# As in TBSS. An atlas's tract is wider than anyone's own, and would take in grey matter and fluid.
LEAST_FA = 0.2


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
    """FA and MD by tract and by the user's atlases, from the voxels as they were fitted."""

    class Given(SpaceInput):
        scalars: dict[str, Path]
        transform: Path
        to_standard: Path | None = None
        to_native: Path | None = None

    class Made(StepResult):
        regional: dict[str, Tsv]
        """By the atlas's label."""

    def compute(self, given: Given) -> Made:
        fa, md = (load_volume(given.scalars[f"tensor:{name}"]) for name in ("fa", "md"))
        warp = scan_warp(given.transform, given.to_standard, given.to_native)

        def table(regions: Regions, least_fa: float) -> Tsv:
            used = fa.data > least_fa
            points = warp.standard_points(fa.grid.points_in(used))
            return regional_table(
                mean_rows(regions, points, fa.grid.voxel_ml, fa.data[used], md.data[used]),
                f"Volume in which FA exceeds {least_fa:g}, over which the means were taken",
                Measure("fa", 0, "Mean fractional anisotropy"),
                Measure("md", 0, "Mean diffusivity", "mm^2/s"),
            )

        of_user = {label: table(atlas, 0) for label, atlas in given.load_atlases().items()}
        return self.Made(regional={"hcp1065": table(tracts(), LEAST_FA)} | of_user)
