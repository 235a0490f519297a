"""Artefacts that no correction removes: motion, a field that remains, a cut through the brain."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from isobrain.anatomy.background import scanned_part
from isobrain.images.morphology import dilate, largest_piece, without_holes
from isobrain.images.smoothing import gaussian
from isobrain.images.template import template, template_distance
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array, robust_deviation
from isobrain.registration.transforms import Warp

_RIPPLE_FWHM_MM, _CREST_FWHM_MM, _FIELD_FWHM_MM = 10.0, 14.0, 30.0
# From the scalp. Nearer air holds its blur, and farther air little of a ghost.
_AIR_MM = 4.0, 18.0
_LEAST_AIR_VOXELS = 50


class WhiteMatter(NamedTuple):
    """How evenly bright the deep white matter is, where it should be flat."""

    level: float
    unevenness: float
    """Its local deviation, as a share of the contrast of grey and white matter."""
    ringing: Array
    """For each voxel axis, the part of that which lies in waves across the axis."""
    field_left: float
    """The range of its brightness over the brain, as a share of `level`."""
    slice_jump: float
    """The most by which the brain in one slice departs from the slices around it, likewise."""


def inspect_white_matter(head: Volume, mask: Array, warp: Warp) -> WhiteMatter:
    """Of a bias-corrected T1w. All is 0 if no white matter is in view."""
    brain = _thinned(head.cropped_to(mask, 4), 2.0)
    standard = warp.standard_points(brain.grid.points())
    grey, white = (template(2.0, kind).sample(standard) for kind in ("gm", "wm"))
    core = ~dilate(white < 0.8, 2.5, brain.grid.spacing_mm) & (brain.data > 0)
    cortex = (grey > 0.75) & (brain.data > 0)
    if not core.any() or not cortex.any():
        return WhiteMatter(0.0, 0.0, np.zeros(3), 0.0, 0.0)
    level = float(np.median(brain.data[core]))
    contrast = max(abs(level - float(np.median(brain.data[cortex]))), 0.01 * level)

    def local_mean(values: Array, inside: Array, fwhm_mm: float | Array) -> Array:
        total, count = (
            brain.with_data(v).smoothed(fwhm_mm).data for v in (values * inside, inside)
        )
        return total / (count + 1e-6)

    # Lesions and vessels must not count for more than a crest of ringing.
    offsets = (brain.data - level) / contrast
    limit = 2.5 * robust_deviation(offsets[core])
    clipped = offsets.clip(-limit, limit)
    ripples = clipped - local_mean(clipped, core, _RIPPLE_FWHM_MM)
    ringing = [
        robust_deviation(local_mean(ripples, core, along_crests)[core])
        for along_crests in _CREST_FWHM_MM * (1 - np.eye(3))
    ]
    lesion_free = core & (brain.data > local_mean(brain.data, core, _FIELD_FWHM_MM))
    shading = local_mean(brain.data, lesion_free, _FIELD_FWHM_MM)[core]
    field_left = float(np.ptp(np.percentile(shading, [2, 98]))) / level
    jump = max(_slice_jump(brain.data / level, grey + white > 0.8, axis) for axis in range(3))
    return WhiteMatter(level, robust_deviation(ripples[core]), np.array(ringing), field_left, jump)


def _slice_jump(brain: Array, tissue: Array, axis: int) -> float:
    slices = zip(np.moveaxis(brain, axis, 0), np.moveaxis(tissue, axis, 0), strict=True)
    levels = np.array([np.median(plane[inside]) for plane, inside in slices if inside.sum() > 500])
    return float(np.abs(levels - ndimage.median_filter(levels, 5, mode="nearest")).max(initial=0))


def cut_cm2(head: Volume, mask: Volume, white_level: float) -> float:
    """The area in which brain tissue borders on a block of zeros, or on the edge of the image."""
    scanned = scanned_part(head)
    blank = np.pad(~scanned.data, 1, constant_values=True)
    edge = ndimage.binary_dilation(blank)[1:-1, 1:-1, 1:-1] & scanned.data
    # Each voxel of the edge looks inwards, past the voxels that the cut has darkened.
    slopes = np.array(np.gradient(gaussian(~blank, (1.5,) * 3)))[:, 1:-1, 1:-1, 1:-1][:, edge]
    inwards = np.linalg.inv(scanned.affine[:3, :3]).T @ slopes
    inwards /= np.linalg.norm(inwards, axis=0) + 1e-9
    points = scanned.grid.points_in(edge) + inwards
    tissue = (mask.sample(points) > 0.5) & (head.sample(points) > 0.45 * white_level)
    thickness_mm = np.abs(scanned.affine[:3, :3].T @ inwards).max(axis=0)
    return float((10 * scanned.grid.voxel_ml / np.maximum(thickness_mm, 1))[tissue].sum())


def ghosting(head: Volume, affine: Array, white_level: float) -> Array:
    """For each voxel axis, how much brighter the air in line with the head is than other air.

    Motion displaces signal along a phase-encoding axis, and noise is alike everywhere. It is a
    share of white matter's brightness, and 0 where the air was blanked or is out of view.
    """
    coarse = _thinned(head, 3.0)
    standard = transform_points(np.linalg.inv(affine), coarse.grid.points())
    around_brain = template_distance().sample(standard, outside=np.inf) < 10
    solid = without_holes(largest_piece((coarse.data > 0.3 * white_level) | around_brain))
    near, far = (dilate(solid, radius_mm, coarse.grid.spacing_mm) for radius_mm in _AIR_MM)
    in_line = np.broadcast_arrays(*(solid.any(axis, keepdims=True) for axis in range(3)))
    air = far & ~near & (standard[2] > -20) & (coarse.data > 0) & (np.sum(in_line, axis=0) == 1)
    parts = [coarse.data[air & along] for along in in_line]
    levels = np.array([np.median(p) if p.size >= _LEAST_AIR_VOXELS else np.nan for p in parts])
    if not white_level or np.isnan(levels).all():
        return np.zeros(3)
    return np.nan_to_num(levels - np.nanmin(levels)) / white_level


def _thinned(image: Volume, spacing_mm: float) -> Volume:
    """On the scanner's own axes, along which the artefacts run."""
    x, y, z = np.maximum(np.rint(spacing_mm / image.grid.spacing_mm), 1).astype(int)
    blurred = image.antialiased(spacing_mm).data
    return Volume(blurred[::x, ::y, ::z], image.affine @ np.diag([x, y, z, 1]))
