"""Telling brain from scalp, by the warped template and the image's own brightness."""

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from isobrain.errors import DataError
from isobrain.images.morphology import dilate, largest_piece, without_holes
from isobrain.images.template import Contrast, template_distance, template_mask
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array, bounding_box
from isobrain.registration.transforms import Warp

# Outside the warped template: what is always kept, and how far bright tissue may be followed.
_MARGIN_MM = 1.2
_REACH_MM = 4.0
# Anything bright that lies deeper is in the brain, whatever it looks like.
_DEEPEST_MARROW_MM = 8.0
_FACE_MM = 2.0


def is_stripped(head: Volume, warp: Warp) -> bool:
    """Whether next to nothing is left in the shell where a scalp would be."""
    brain = template_mask(4.0)
    shell = dilate(brain.data, 18, 4.0) & ~dilate(brain.data, 8, 4.0)
    values = head.sample(warp.native_points(brain.grid.points()[:, shell]), 0, outside=np.nan)
    return bool(np.count_nonzero(values > 0) < 0.15 * np.count_nonzero(np.isfinite(values)))


def brain_mask(
    head: Volume, warp: Warp, contrast: Contrast, cavity: Volume | None = None
) -> Volume:
    """The brain and the fluid around it, in a bias-corrected whole head.

    The warped template gives the shape. It may miss a gyrus, so the mask grows a little
    into whatever is as bright as brain and joined to it by more than a thread. It stays
    inside the skull, if each voxel's share in its `cavity` is given.
    """
    # The distance is smooth, so it is warped on a coarse grid and then interpolated.
    coarse = head.grid.upright(2.0)
    warped = template_distance().sample(warp.standard_points(coarse.points()), outside=None)
    distance = Volume(warped, coarse.affine).resampled(head.grid, outside=None)
    near = distance.data < 2 * _REACH_MM
    if not near.any():
        raise DataError("No brain was found in the image. Check that it is a scan of a head.")
    box, mask = bounding_box(near), np.zeros(near.shape, bool)
    mask[box] = _grown(head.cropped_to(near), distance.data[box], contrast, cavity)
    return head.with_data(mask)


def _grown(head: Volume, distance_mm: Array, contrast: Contrast, cavity: Volume | None) -> Array:
    inside = distance_mm < -1
    brightness = head.smoothed(1.6).data
    brightness /= np.percentile(brightness[inside], 85)
    tissue = (brightness > 0.5) & (brightness < 1.15) & (distance_mm < _REACH_MM)
    # Neighbours count only along axes fine enough to show the skull between brain and scalp.
    spacing_mm = head.grid.spacing_mm
    cross = ndimage.generate_binary_structure(3, 1)
    cross = cross[tuple(slice(None) if size < 2.5 else slice(1, 2) for size in spacing_mm)]
    steps = max(1, round(2 / spacing_mm.min()))
    solid = ndimage.binary_opening(tissue | inside, cross, steps)
    grown = ndimage.binary_dilation(solid & inside, cross, 2 * steps + 1, mask=solid)
    if spacing_mm.min() < 1.5:
        grown = ndimage.binary_dilation(grown, cross)
    bright = (brightness > 1.25) & (distance_mm > -_DEEPEST_MARROW_MM)
    fat = bright & ~inside
    # The warp may take a thin skull's marrow for cortex. In a FLAIR, that could be a lesion.
    if contrast == "t1":
        fat = ndimage.binary_propagation(fat, mask=bright)
        fat = ndimage.binary_dilation(fat, cross, 2 * steps, mask=brightness > 0.85)
    mask = (grown | (distance_mm < _MARGIN_MM)) & ~fat
    if cavity:
        mask &= cavity.resampled(head.grid).data > 0.5
    mask = ndimage.binary_opening(mask, cross, steps)
    return without_holes(largest_piece(mask))


def flattest_end_cm2(mask: Volume) -> float:
    """The largest of the six slices in which a mask ends. A whole brain ends in small caps."""
    box = mask.cropped_to(mask.data).data
    counts = [max(box.take(end, axis).sum() for end in (0, -1)) for axis in range(3)]
    return float(max(counts / mask.grid.spacing_mm) * 10 * mask.grid.voxel_ml)


def flattest_face_cm2(mask: Volume) -> float:
    """The same for a cut at any angle: the most surface in one plane that bounds the mask."""
    share = mask.cropped_to(mask.data, 6).upright(_FACE_MM)
    solid = np.pad(share.data > 0.5, 1)
    surface = share.grid.points_in((solid & ~ndimage.binary_erosion(solid))[1:-1, 1:-1, 1:-1])
    if surface.shape[1] < 100:
        return 0.0
    hull = ConvexHull(surface.T, qhull_options="QJ")
    corners = hull.points[hull.simplices]
    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
    planes = hull.equations[areas.argsort()[-40:]]
    touching = (planes[:, :3] @ surface + planes[:, 3:] > -1.5 * _FACE_MM).sum(axis=1)
    # A tilted plane has fewer voxels for its area.
    return float((touching / np.abs(planes[:, :3]).max(axis=1)).max() * _FACE_MM**2 / 100)
