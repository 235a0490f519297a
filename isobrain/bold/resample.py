"""The one interpolation that undoes head motion and brings a series to its final space."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from isobrain.distortion.field import Distortion
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array, unmask
from isobrain.renamed import formerly

# Of the bright tissue. In a dimmer voxel, noise becomes a huge percentage.
_DIMMEST_BRAIN = 0.25
_REFERENCE_VOLUMES = 30


@formerly(pulls="transforms")
def sample_series(
    series: Volume,
    transforms: Array,
    points: Array,
    threads: int = 1,
    distortion: Distortion | None = None,
) -> Array:
    """Time courses (volumes, points), at points (3, n) of the motion reference's world.

    A point that ever leaves the field of view has NaN there.
    """
    courses = np.empty((len(transforms), points.shape[1]), np.float32)
    shifts_mm, jacobian = distortion.at(points) if distortion else (None, None)

    def sample_frame(index: int) -> None:
        frame = Volume(series.data[..., index], np.linalg.inv(transforms[index]) @ series.affine)
        if shifts_mm is None:
            courses[index] = frame.sample(points, order=3, outside=np.nan)
        else:  # The field moves with the head, but the phase direction stays with the scanner.
            turned = transforms[index, :3, :3].T.astype(np.float32) @ shifts_mm
            courses[index] = frame.sample(points + turned, order=3, outside=np.nan) * jacobian

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(sample_frame, range(len(transforms))))
    return courses


@formerly(pulls="transforms")
def mean_image(series: Volume, transforms: Array) -> Volume:
    """The average of realigned volumes from all through the run."""
    chosen = range(0, len(transforms), max(1, len(transforms) // _REFERENCE_VOLUMES))
    total = sum(
        series.with_data(series.data[..., i])
        .resampled(series.grid, transforms[i], outside=None)
        .data
        for i in chosen
    )
    return series.with_data(np.asarray(total) / len(chosen))


def has_signal(courses: Array) -> Array:
    """The points that stayed in view, vary, and are bright enough for a percentage."""
    mean = courses.mean(axis=0)
    lit = np.isfinite(mean) & (mean > 0) & (np.ptp(courses, axis=0) > 0)
    if not lit.any():
        return lit
    return lit & (mean > _DIMMEST_BRAIN * np.percentile(mean[lit], 90))


def smooth_courses(courses: Array, mask: Volume, fwhm_mm: float) -> Array:
    """Time courses (volumes, a mask's voxels), each volume smoothed inside that mask alone."""
    inside = mask.cropped_to(mask.data)
    weights = inside.smoothed(fwhm_mm).data[inside.data]
    smooth = np.empty(courses.shape, np.float32)
    for smoothed, values in zip(smooth, courses, strict=True):
        image = inside.with_data(unmask(values, inside.data))
        smoothed[:] = image.smoothed(fwhm_mm).data[inside.data] / weights
    return smooth
