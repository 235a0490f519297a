"""Features of the Hessian, which tell a round lesion from a sheet of cortex or a tract."""

from collections.abc import Iterator

import numpy as np

from isobrain.lesions.landmarks import Landmarks
from isobrain.lesions.prepare import PreparedFlair
from isobrain.numerics.arrays import Array, unmask

_FWHMS_MM = {"small": 2.5, "large": 5.0}
# Slices that are so many times thicker than a voxel is wide show no curvature across them.
_THICK = 2.5


def curvature_maps(scan: PreparedFlair, marks: Landmarks) -> Iterator[tuple[str, Array]]:
    """A spot falls away in every direction, and a ridge in only some."""
    image, unit = marks.relative, marks.cortex_contrast
    filled = image.with_data(np.where(scan.mask & ~marks.fluid, np.maximum(image.data, 1), 1))
    for name, fwhm_mm in _FWHMS_MM.items():
        least, most = _curvatures(
            filled.smoothed(fwhm_mm).data, image.grid.spacing_mm, marks.region
        )
        yield f"roundness_{name}", unmask(least * fwhm_mm**2 / unit, marks.region)
        yield f"ridge_{name}", unmask((most - least) * fwhm_mm**2 / unit, marks.region)


def _curvatures(image: Array, spacing_mm: Array, region: Array) -> tuple[Array, Array]:
    """The least and the greatest eigenvalue of the negated Hessian, in the region's voxels."""
    axes = np.flatnonzero(spacing_mm < _THICK * spacing_mm.min())
    hessian = np.zeros((int(region.sum()), len(axes), len(axes)), np.float32)
    for row, first in enumerate(axes):
        slope = np.gradient(image, spacing_mm[first], axis=first)
        for column, second in enumerate(axes[: row + 1]):
            hessian[:, row, column] = -np.gradient(slope, spacing_mm[second], axis=second)[region]
    values = np.linalg.eigvalsh(hessian)
    return values[:, 0], values[:, -1]
