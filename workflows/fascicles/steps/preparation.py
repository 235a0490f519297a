"""The step that makes a diffusion series ready for its fit."""

from dataclasses import field
from pathlib import Path

import numpy as np
from nibabel import io_orientation

from isobrain.distortion.checks import Verdict, judge_field
from isobrain.distortion.field import Field
from isobrain.fascicles.correction import estimate_transforms
from isobrain.fascicles.dropouts import refill_dropouts, replace_dropouts
from isobrain.fascicles.eddy import separate
from isobrain.fascicles.gradients import Gradients, scanner_to_fsl
from isobrain.fascicles.parts import join_parts
from isobrain.fascicles.preprocess import (
    denoise,
    diffusion_mask,
    undo_distortions,
    unweighted_mean,
)
from isobrain.images.nifti import load_mask_on
from isobrain.images.scans import load_scan
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import framewise_displacement_mm
from isobrain.registration.transforms import mean_distance_mm, rigid_parameters
from isobrain.renamed import formerly
from workflows.distortion.steps import IN_HZ
from workflows.engine.findings import Measure
from workflows.engine.outputs import Image, RoundedImage, Saved, Tsv
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class PrepareDiffusion(TypedStep):
    """Brain mask, denoising, and the correction of motion, eddy currents and distortion."""

    @formerly(own_mask="custom_mask")
    class Given(StepInput):
        dwi: Path
        further_parts: list[Path] = field(default_factory=list)
        volumes: list[int]
        """Those that are used, counted on through the parts."""
        gradients: list[list[float]]
        """For each of those x, y, z and b."""
        custom_mask: Path | None = None
        whole_head: bool = True
        correct: bool = True
        denoise: bool = False
        seed: int = 0
        raw: bool = False
        """If so, slices that dropped out are replaced, and the result is kept for other tools."""
        fields: list[Path] = field(default_factory=list)
        """One for each part, or none."""
        mm_per_hz: list[list[float]] = field(default_factory=list)
        phase_axes: list[list[float]] = field(default_factory=list)
        """One for each part, or none."""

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
        corrected: Image | None
        bval: Saved
        bvec: Saved
        fieldmap: Image | None
        """That of the first part."""
        flip: tuple[Volume, Volume]
        """That part before and after."""
        dropped: Array
        verdicts: dict[int, Verdict] = field(default_factory=dict)
        """On the field of each part."""
        confounds: Tsv | None = None
        eddy_mm: Array | None = None
        """How far eddy currents displaced each volume's brain, on average."""

    def compute(self, given: Given) -> Made:
        table = np.array(given.gradients)
        series, gradients, part_of = join_parts(
            [load_scan(path) for path in (given.dwi, *given.further_parts)],
            given.volumes,
            Gradients.checked(table[:, 3], table[:, :3]),
        )
        stored, series = series.affine, series.canonical()
        across = int(io_orientation(stored)[2, 0])

        def brain(image: Volume) -> Array:
            if given.custom_mask:
                return load_mask_on(given.custom_mask, image.grid).data
            return diffusion_mask(image, gradients, given.whole_head)

        def in_mean_of(part: int) -> Array:
            shells = np.where(part_of == part, gradients.shell_of, np.inf)
            return shells == shells.min()

        def mean_of(part: int) -> Volume:
            return series.with_data(series.data[..., in_mean_of(part)].mean(axis=3))

        noise, dropped = 0.0, np.zeros((0, len(part_of)), bool)
        mask = brain(series)
        if given.raw:
            dropped = replace_dropouts(series, gradients, part_of, mask, across)
        if given.denoise:
            series, noise = denoise(series, mask)
        verdicts = {
            part: judge_field(Field.load(path), mean_of(part), np.array(step), given.seed)
            for part, (path, step) in enumerate(zip(given.fields, given.mm_per_hz, strict=True))
            if part in part_of
        }
        is_applied = any(not verdict.fault for verdict in verdicts.values())
        fields = [verdicts[part].applied for part in part_of if is_applied]
        before = mean_of(part_of[0])
        transforms = np.tile(np.eye(4), (len(part_of), 1, 1))
        phase_axes = np.array(given.phase_axes) if given.phase_axes else None
        if given.correct:
            transforms = estimate_transforms(
                series,
                gradients,
                part_of,
                fields,
                lambda image: mask if image is series else brain(image),
                given.seed,
                given.threads,
                phase_axes,
            )
        moved = separate(transforms, gradients, series.grid, part_of, phase_axes)
        if given.correct or fields:
            anchors = np.array([transforms[in_mean_of(part)].mean(axis=0) for part in part_of])
            gradients = undo_distortions(
                series, gradients, transforms, given.threads, fields, anchors, moved.motion
            )
            if dropped.any():
                refill_dropouts(series, gradients, dropped, transforms, across)
        if given.correct or fields or given.denoise:
            mask = brain(series)
        rows = np.column_stack([gradients.bvecs, gradients.bvals])
        along_axes = scanner_to_fsl(gradients.bvecs, stored).T
        motion = np.array(
            [rigid_parameters(transform, series.grid.centre_mm) for transform in moved.motion]
        )
        some = series.grid.points_in(mask)[:, ::50]
        eddy_mm = np.array([mean_distance_mm(eddy, np.eye(4), some) for eddy in moved.eddy])
        return self.Made(
            series=Image(series, extension=".nii"),
            gradients=Saved(lambda path: np.savetxt(path, rows), ".b"),
            mask=Image(series.with_data(mask).reoriented_like(stored)),
            mean=Image(unweighted_mean(series, gradients).reoriented_like(stored)),
            noise=noise,
            motion=motion if given.correct else None,
            corrected=RoundedImage(series.reoriented_like(stored)) if given.raw else None,
            bval=Saved(lambda path: np.savetxt(path, gradients.bvals[None], "%g"), ".bval"),
            bvec=Saved(lambda path: np.savetxt(path, along_axes, "%.6f"), ".bvec"),
            fieldmap=Image(fields[0].hz.reoriented_like(stored), IN_HZ) if fields else None,
            flip=(before, mean_of(part_of[0])),
            dropped=dropped,
            verdicts=verdicts,
            confounds=_confounds(motion, eddy_mm, gradients, dropped) if given.correct else None,
            eddy_mm=eddy_mm if given.correct else None,
        )


def _confounds(motion: Array, eddy_mm: Array, gradients: Gradients, dropped: Array) -> Tsv:
    """A row for each volume of the corrected series."""
    described = [
        *(Measure(f"trans_{axis}", 0, f"The head's shift along {axis}", "mm") for axis in "xyz"),
        *(Measure(f"rot_{axis}", 0, f"The head's rotation about {axis}", "rad") for axis in "xyz"),
        Measure("framewise_displacement", 0, "Of the head, from the volume before", "mm"),
        Measure("eddy_displacement", 0, "Mean displacement of the brain by eddy currents", "mm"),
        Measure("bval", 0, "Diffusion weighting", "s/mm^2"),
        Measure("dropped_slices", 0, "Slices that had lost signal, and were replaced"),
    ]
    jumps_mm = np.append(np.nan, framewise_displacement_mm(motion)[1:])
    values = np.column_stack([motion, jumps_mm, eddy_mm, gradients.bvals, dropped.sum(axis=0)])
    sidecar = {column.name: column.sidecar for column in described}
    return Tsv(list(sidecar), values.tolist(), sidecar)
