"""The step that takes a fit's scalar maps to standard space."""

from pathlib import Path

import numpy as np

from isobrain.images.nifti import load_volume
from isobrain.images.template import template_mask
from workflows.anatomy.steps import scan_points
from workflows.engine.outputs import Image
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class MapsToStandard(TypedStep):
    """Scalar maps in standard space, with NaN outside the fitted voxels."""

    class Given(StepInput):
        scalars: dict[str, Path]
        mask: Path
        transform: Path
        to_standard: Path | None = None
        to_native: Path | None = None
        resolution_mm: float = 2.0

    class Made(StepResult):
        standard: dict[str, Image]

    def compute(self, given: Given) -> Made:
        brain = template_mask(given.resolution_mm)
        points = scan_points(
            brain.grid.points(), given.transform, given.to_standard, given.to_native
        )
        seen = load_volume(given.mask).sample(points)
        weights = np.where(brain.data & (seen > 0.5), seen, np.nan)
        return self.Made(
            standard={
                name: Image(brain.with_data(load_volume(path).sample(points) / weights))
                for name, path in given.scalars.items()
            }
        )
