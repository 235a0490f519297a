"""Features that compare a voxel with its like in the same scan, and so need no common scale."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from isobrain.images.morphology import distance_mm
from isobrain.lesions.landmarks import Landmarks
from isobrain.lesions.prepare import PreparedFlair
from isobrain.numerics.arrays import Array, unmask

_CLOSING_MM, _LINING_MM = 5.0, 3.0


def flair_maps(scan: PreparedFlair, marks: Landmarks) -> Iterator[tuple[str, Array]]:
    image, spacing, unit = (
        marks.relative,
        marks.relative.grid.spacing_mm,
        max(marks.cortex - 1, 0.1),
    )
    solid = scan.mask & ~marks.fluid
    yield "share_of_cortex", (image.data - 1) / unit
    grey = (
        solid & (marks.priors.grey > 0.5) & (marks.to_sulci_mm < 4) & (image.data > marks.tissue[0])
    )
    total, weight = (image.with_data(v).smoothed(20).data for v in (image.data * grey, grey))
    yield (
        "over_near_cortex",
        (image.data - (total + 0.002 * marks.cortex) / (weight + 0.002)) / unit,
    )

    filled = image.with_data(np.where(solid, np.maximum(image.data, 1), 1))
    for name, fwhm in (("small", 2.5), ("large", 5.0)):
        smooth = filled.smoothed(fwhm).data
        least, most = _curvatures(smooth, spacing, marks.region)
        yield f"roundness_{name}", unmask(least * fwhm**2 / unit, marks.region)
        yield f"ridge_{name}", unmask((most - least) * fwhm**2 / unit, marks.region)

    near = marks.to_ventricles_mm
    closed = distance_mm(near > _CLOSING_MM, spacing)
    yield "enclosed", closed
    reach = 2 * np.rint(3.5 / spacing - 0.2).astype(int) + 1
    beyond = (near > _LINING_MM) & (closed < 2.5) & (marks.priors.grey < 0.5)
    deep = ndimage.maximum_filter(np.where(beyond, image.data, 1), reach)
    yield (
        "share_beyond_lining",
        np.where(
            near > _LINING_MM, 1.5, np.minimum((deep - 1) / np.maximum(image.data - 1, 0.05), 1.5)
        ),
    )
    lining = solid & (near < 2.1)
    level = np.percentile(image.data[lining], 75) if lining.any() else 1
    yield "over_lining", (image.data - 1 - (level - 1) * np.clip(2 - near / 2, 0, 1)) / unit


def _curvatures(image: Array, spacing: Array, region: Array) -> tuple[Array, Array]:
    """How sharply it falls away in the direction where that is least, and most."""
    axes = np.flatnonzero(spacing < 2.5 * spacing.min())
    slopes = [np.gradient(image, spacing[a], axis=a) for a in axes]
    hessian = np.zeros((int(region.sum()), len(axes), len(axes)), np.float32)
    for i, slope in enumerate(slopes):
        for j in range(i + 1):
            hessian[:, i, j] = -np.gradient(slope, spacing[axes[j]], axis=axes[j])[region]
    values = np.linalg.eigvalsh(hessian)
    return values[:, 0], values[:, -1]


def over_t1w_peers(t1w: Array, scan: PreparedFlair, marks: Landmarks) -> Array:
    """The FLAIR's excess over tissue that is as bright in the T1w."""
    solid = scan.mask & ~marks.fluid
    values, flair = t1w[solid][::3], marks.relative.data[solid][::3]
    groups = np.array_split(np.argsort(values), 16)
    knots = [values[g].mean() for g in groups]
    middle, high = np.transpose([np.percentile(flair[g], [50, 85]) for g in groups])
    return (marks.relative.data - np.interp(t1w, knots, middle)) / np.interp(
        t1w, knots, np.maximum(high - middle, 0.02)
    )
