"""From a raw diffusion series to one that can be fitted."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np
from scipy import linalg
from skimage.filters import threshold_otsu

from isobrain.distortion.field import Distortion
from isobrain.errors import DataError
from isobrain.fascicles.eddy import separate
from isobrain.fascicles.gradients import Gradients
from isobrain.images.morphology import dilate, largest_piece, without_holes
from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.linear import register_linear
from isobrain.registration.motion import HEAD_RADIUS_MM, Aligner, framewise_displacement_mm
from isobrain.registration.transforms import mean_distance_mm, rigid_matrix, rigid_parameters
from isobrain.renamed import formerly

# Averages away the noise of high shells, and an affine needs no finer detail.
_ALIGNED_MM = 4.0
_SHADING_MM = 30.0
# The median framewise displacement, and the most by which registering two shells errs.
_RESTLESS_MM, _MISLED_MM = 1.0, 2.0


def unweighted_mean(series: Volume, gradients: Gradients) -> Volume:
    """The mean of the volumes of least weighting."""
    return series.with_data(
        series.data[..., gradients.shell_of == gradients.shell_of.min()].mean(axis=3)
    )


def diffusion_mask(series: Volume, gradients: Gradients, whole_head: bool) -> Array:
    """Brain is bright both with weighting and without, unlike fluid and scalp."""
    weighted = series.data[..., gradients.shell_of == 1].mean(axis=3)
    both = np.sqrt(np.maximum(weighted * unweighted_mean(series, gradients).data, 0))
    if not both.any():
        raise DataError("The series is blank. Convert the scan again.")
    spacing = series.grid.spacing_mm
    if whole_head:
        smooth = series.with_data(both).smoothed(3).data
        bright = without_holes(smooth > 0.8 * threshold_otsu(smooth.ravel()))
        bright = _despite_shading(series.with_data(smooth), bright)
    else:  # It may lie wholly inside the brain, so there is no dark class to find.
        bright = both > 0.25 * np.percentile(both[both > 0], 90)
    if not (core := ~dilate(~bright, 7, spacing)).any():
        return bright
    brain = bright & dilate(largest_piece(core) if whole_head else core, 9, spacing)
    # Closed, since the pallidum is as dark as bone and opens onto the cisterns.
    return without_holes(brain | ~dilate(~dilate(brain, 6, spacing), 9, spacing))


def _despite_shading(image: Volume, bright: Array) -> Array:
    """A coil of many elements leaves the middle of the head dark, and with it the brainstem."""
    for _ in range(3):
        total, weight = (
            image.with_data(values).smoothed(_SHADING_MM).data
            for values in (image.data * bright, bright)
        )
        # Only where brain lies on most sides, or the scalp would be next.
        bright = bright | ((weight > 0.35) & (image.data * weight > 0.55 * total))
    return bright


def denoise(series: Volume, mask: Array) -> tuple[Volume, float]:
    """Marchenko-Pastur PCA (Veraart et al. 2016) by DIPY, and the noise that it removed."""
    from dipy.denoise.localpca import mppca

    if min(series.grid.shape) < 5:
        raise DataError("Denoising needs at least 5 slices. Leave out --denoise.")
    data, deviations = mppca(
        series.data, mask=mask, patch_radius=2, return_sigma=True, suppress_warning=True
    )
    reached = deviations > 0  # Its patches leave the image's faces out.
    return series.with_data(np.where(reached[..., None], data, series.data)), float(
        np.median(deviations[reached])
    )


def estimate_distortions(
    series: Volume,
    gradients: Gradients,
    mask: Array,
    seed: int = 0,
    threads: int = 1,
    part_of: Array | None = None,
    phase_axes: Array | None = None,
) -> Array:
    """For each volume, the affine transform (volumes, 4, 4) that undoes motion and eddy currents.

    Contrast changes with direction, so each volume is aligned to what the others of its shell
    predict for it. Each shell as a whole is then aligned to the unweighted volumes. `separate`
    explains the last two parameters.
    """

    def frame(index: int) -> Volume:
        return series.with_data(series.data[..., index])

    count, grid = len(gradients.b), series.grid
    part_of = np.zeros(count, int) if part_of is None else part_of
    transforms, motion = np.tile(np.eye(4), (2, count, 1, 1))
    brain, reference = dilate(mask, 8, grid.spacing_mm), None
    with ThreadPoolExecutor(threads) as pool:
        coarse = list(pool.map(lambda index: frame(index).upright(_ALIGNED_MM), range(count)))
        for shell in np.unique(gradients.shell_of):
            volumes = np.flatnonzero(gradients.shell_of == shell)
            within = _align_shell([coarse[i] for i in volumes], gradients[volumes], pool)
            found = separate(within, gradients[volumes], grid, part_of[volumes], phase_axes)
            transforms[volumes], motion[volumes] = found.total, found.motion
            aligned = (frame(i).resampled(grid, transforms[i], outside=None) for i in volumes)
            mean = series.with_data(
                reduce(np.add, (image.data for image in aligned)) / len(volumes)
            )
            if reference:
                offset = register_linear(reference, brain, mean, np.eye(4), "Rigid", (30,), seed)
                offset = _if_still(offset, motion, gradients.shell_of - shell, part_of, grid)
                transforms[volumes], motion[volumes] = found.total @ offset, found.motion @ offset
            reference = reference or mean
    return transforms


def _if_still(offset: Array, motion: Array, ranks: Array, part_of: Array, grid: Grid) -> Array:
    """A shell's offset from the lower ones, whose `ranks` are negative, as its own are 0.

    Fluid is bright in one and dark in the other, which misleads a registration by a millimetre or
    so. A still head says more: it lay in each volume about as it did in the one before.
    """
    parameters = np.array([rigid_parameters(moved, grid.centre_mm) for moved in motion])
    if np.median(framewise_displacement_mm(parameters[ranks == 0])) > _RESTLESS_MM:
        return offset
    joins = [
        parameters[lower] - parameters[member]
        for first in np.flatnonzero(np.diff(part_of) == 0)
        for member, lower in ((first, first + 1), (first + 1, first))
        if ranks[member] == 0 and ranks[lower] < 0
    ]
    if not joins:
        return offset
    typical = np.median(joins, axis=0)
    unbroken = rigid_matrix(typical[:3], typical[3:], grid.centre_mm)
    cortex = grid.centre_mm[:, None] + HEAD_RADIUS_MM * np.hstack([np.eye(3), -np.eye(3)])
    return unbroken if mean_distance_mm(unbroken, offset, cortex) < _MISLED_MM else offset


def _align_shell(frames: list[Volume], gradients: Gradients, pool: ThreadPoolExecutor) -> Array:
    grid, transforms = frames[0].grid, np.tile(np.eye(4), (len(frames), 1, 1))

    def aligned() -> Array:
        return np.array(
            [
                f.resampled(grid, transform, outside=None).data
                for f, transform in zip(frames, transforms, strict=True)
            ]
        )

    def align(frame: Volume, target: Array, start: Array) -> Array:
        return Aligner(Volume(target, grid.affine), affine=bool(gradients.shells)).align(
            frame, start
        )

    # First to the plain mean: a prediction made from a moved volume would drag its neighbours.
    everyone = np.full((len(frames),) * 2, 1 / len(frames), np.float32)
    for predictors in (everyone, predictors_of(gradients)) if len(frames) > 1 else ():
        targets = np.tensordot(predictors, aligned(), 1)
        transforms = np.array(list(pool.map(align, frames, targets, transforms)))
        transforms = transforms @ np.linalg.inv(
            transforms.mean(axis=0)
        )  # The shell as a whole must not wander.
    return transforms


def predictors_of(gradients: Gradients) -> Array:
    """Row i predicts volume i from the others, as a Gaussian process on the sphere."""
    covariance = 10 + (gradients.bvecs @ gradients.bvecs.T) ** 2
    precision = np.linalg.inv(covariance + 0.3 * np.eye(len(covariance)))
    return (np.eye(len(covariance)) - precision / np.diag(precision)[:, None]).astype(np.float32)


@formerly(pulls="transforms")
def undo_distortions(
    series: Volume,
    gradients: Gradients,
    transforms: Array,
    threads: int = 1,
    fields: Sequence[Distortion] = (),
    anchors: Array | None = None,
    motion: Array | None = None,
) -> Gradients:
    """Resample the series in place, and return the gradients as the unmoved head met them.

    `fields` has each volume's susceptibility distortion, which the same resampling undoes. A field
    moves with the head, and the phase direction stays with the scanner. `anchors` has, for each
    volume, the transform to where the head lies in its field, if that is not in the result.
    `motion` is the head's share of the transforms. Eddy currents turn no gradient.
    """
    points = series.grid.points()

    def resample(index: int) -> None:
        moved, jacobian = (
            transform_points(transforms[index], points),
            np.linalg.det(transforms[index]),
        )
        if fields:
            shifts_mm, stretch = fields[index].at(
                points if anchors is None else transform_points(anchors[index], points)
            )
            moved, jacobian = moved + shifts_mm, jacobian * stretch
        frame = series.with_data(series.data[..., index]).sample(moved, 3, None)
        series.data[..., index] = np.maximum(frame, 0) * jacobian

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(resample, range(len(transforms))))
    turns = transforms if motion is None else motion
    rotations = np.array([linalg.polar(turn[:3, :3])[0] for turn in turns])
    return Gradients(gradients.bvals, np.einsum("nij,ni->nj", rotations, gradients.bvecs))
