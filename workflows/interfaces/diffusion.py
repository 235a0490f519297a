"""The steps before and after a fit of fascicles."""

from typing import Any

import numpy as np
from nipype.interfaces.base import File, isdefined, traits

from isobrain.fascicles import Gradients
from isobrain.fascicles.parts import join_parts
from isobrain.fascicles.preprocess import (
    denoise,
    diffusion_mask,
    estimate_distortions,
    undo_distortions,
    unweighted_mean,
)
from isobrain.figures.series import motion_plot
from isobrain.figures.slices import Outline, mosaic
from isobrain.nifti import load_mask_on, load_volume, save_volume
from isobrain.registration.itk_files import load_affine, load_warp
from isobrain.registration.motion import framewise_displacement_mm
from isobrain.registration.transforms import rigid_parameters
from isobrain.scans import load_scan
from isobrain.template import template_mask
from isobrain.volumes import Volume, transform_points
from workflows.findings import Measure
from workflows.interfaces.anatomy import template_outlines
from workflows.interfaces.base import Step, StepInputs, StepOutputs, input_file


class PrepareDiffusion(Step):
    """Brain mask, denoising, and the correction of motion and eddy currents."""

    class Inputs(StepInputs):
        dwi = input_file()
        further_parts = traits.List(File(exists=True), usedefault=True)
        volumes = traits.List(traits.Int, mandatory=True, desc="those that are used")
        gradients = traits.List(traits.List(traits.Float), mandatory=True, desc="x, y, z and b")
        own_mask = File(exists=True)
        whole_head = traits.Bool(True, usedefault=True)
        correct = traits.Bool(True, usedefault=True)
        denoise = traits.Bool(False, usedefault=True)
        seed = traits.Int(0, usedefault=True)

    class Outputs(StepOutputs):
        series = File(exists=True)
        gradients = File(exists=True, desc="MRtrix's table, in scanner coordinates")
        mask = File(exists=True)
        mean = File(exists=True)
        noise = traits.Float(desc="as denoising found it, else 0")

    def work(self, given: Any) -> None:
        table = np.array(given.gradients)
        series, gradients = join_parts(
            [load_scan(path) for path in (given.dwi, *given.further_parts)],
            given.volumes,
            Gradients.checked(table[:, 3], table[:, :3]),
        )
        stored, series = series.affine, series.canonical()

        def brain() -> Volume:
            if isdefined(given.own_mask):
                return load_mask_on(given.own_mask, series.grid)
            return series.with_data(diffusion_mask(series, gradients, given.whole_head))

        self._results["noise"] = 0.0
        if given.denoise:
            series, self._results["noise"] = denoise(series, brain().data)
            self.findings.methods.append("Diffusion images were denoised by MP-PCA in DIPY.")
        if given.correct:
            pulls = estimate_distortions(series, gradients, brain().data, given.seed, given.threads)
            gradients = undo_distortions(series, gradients, pulls, given.threads)
            self._describe_motion(
                np.array([rigid_parameters(pull, series.grid.centre_mm) for pull in pulls])
            )
        mask, mean = brain(), unweighted_mean(series, gradients)
        save_volume(series, self.output("series", ".nii"))
        np.savetxt(
            self.output("gradients", ".b"), np.column_stack([gradients.bvecs, gradients.bvals])
        )
        self.save_image("mask", mask.reoriented_like(stored))
        self.save_image("mean", mean.reoriented_like(stored))
        self.show(
            mosaic(mean, mask, [Outline(mask, "#ff4040", "fitted voxels")]),
            "Diffusion mask",
            "Over the unweighted image.",
        )

    def _describe_motion(self, parameters: np.ndarray) -> None:
        jumps_mm = framewise_displacement_mm(parameters)
        self.show(
            motion_plot(parameters, jumps_mm, 0),
            "Head motion",
            "Eddy currents add to these shifts.",
        )
        self.findings.measures.append(
            Measure("mean_fd_mm", float(jumps_mm[1:].mean()), "Mean framewise displacement", "mm")
        )
        self.findings.methods.append(
            "Motion and eddy currents were corrected by registering each diffusion volume affinely "
            "to its prediction from the others, and the b-vectors were rotated to match."
        )


class MapsToStandard(Step):
    """Scalar maps in standard space, with NaN outside the fitted voxels."""

    class Inputs(StepInputs):
        scalars = traits.Dict(traits.Str, File(exists=True), mandatory=True)
        mask = input_file()
        transform = input_file()
        to_standard = File(exists=True, requires=["to_native"])
        to_native = File(exists=True)
        resolution_mm = traits.Float(2.0, usedefault=True)

    class Outputs(StepOutputs):
        standard = traits.Dict()

    def work(self, given: Any) -> None:
        brain = template_mask(given.resolution_mm)
        points = brain.grid.points()
        if isdefined(given.to_standard):
            points = load_warp(given.to_standard, given.to_native).native_points(points)
        points = transform_points(load_affine(given.transform), points)
        seen = load_volume(given.mask).sample(points)
        for name, path in given.scalars.items():
            values = load_volume(path).sample(points) / np.where(
                brain.data & (seen > 0.5), seen, np.nan
            )
            self.save_keyed_image("standard", name, brain.with_data(values))
            if name == "tensor:fa":
                self.show(
                    mosaic(brain.with_data(np.nan_to_num(values)), brain, template_outlines()),
                    "FA in standard space",
                    "The bright tracts should lie in the template's white matter.",
                )
