"""The step that makes a diffusion series ready for its fit."""

from dataclasses import field
from pathlib import Path

import numpy as np

from isobrain.fascicles.gradients import Gradients
from isobrain.fascicles.parts import join_parts
from isobrain.fascicles.preprocess import (
    denoise,
    diffusion_mask,
    estimate_distortions,
    undo_distortions,
    unweighted_mean,
)
from isobrain.images.nifti import load_mask_on
from isobrain.images.scans import load_scan
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import rigid_parameters
from workflows.engine.outputs import Image, Saved
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class PrepareDiffusion(TypedStep):
    """Brain mask, denoising, and the correction of motion and eddy currents."""

    class Given(StepInput):
        dwi: Path
        further_parts: list[Path] = field(default_factory=list)
        volumes: list[int]
        """Those that are used, counted on through the parts."""
        gradients: list[list[float]]
        """For each of those x, y, z and b."""
        own_mask: Path | None = None
        whole_head: bool = True
        correct: bool = True
        denoise: bool = False
        seed: int = 0

    class Made(StepResult):
        series: Image
        gradients: Saved
        """MRtrix's table, in scanner coordinates."""
        mask: Image
        mean: Image
        noise: float
        """As denoising found it, and else 0."""
        motion: Array | None
        """Six rigid parameters for each volume, if it was corrected."""

    def compute(self, given: Given) -> Made:
        table = np.array(given.gradients)
        series, gradients = join_parts(
            [load_scan(path) for path in (given.dwi, *given.further_parts)],
            given.volumes,
            Gradients.checked(table[:, 3], table[:, :3]),
        )
        stored, series = series.affine, series.canonical()

        def brain() -> Volume:
            if given.own_mask:
                return load_mask_on(given.own_mask, series.grid)
            return series.with_data(diffusion_mask(series, gradients, given.whole_head))

        noise, motion = 0.0, None
        if given.denoise:
            series, noise = denoise(series, brain().data)
        if given.correct:
            pulls = estimate_distortions(series, gradients, brain().data, given.seed, given.threads)
            gradients = undo_distortions(series, gradients, pulls, given.threads)
            motion = np.array([rigid_parameters(pull, series.grid.centre_mm) for pull in pulls])
        rows = np.column_stack([gradients.bvecs, gradients.bvals])
        return self.Made(
            series=Image(series, extension=".nii"),
            gradients=Saved(lambda path: np.savetxt(path, rows), ".b"),
            mask=Image(brain().reoriented_like(stored)),
            mean=Image(unweighted_mean(series, gradients).reoriented_like(stored)),
            noise=noise,
            motion=motion,
        )
