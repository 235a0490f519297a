"""Spatial normalisation: registration of a head to the template.

A whole-head template says where the head lies and how large it is. After that only the brain and
a thin rim around it are compared, so no brain mask is needed: in a T1w that rim is dark with fluid
and bone. Lengths are the template's millimetres, so that a head's size changes nothing else.
"""

from functools import partial

import numpy as np

from isobrain.anatomy.atlas import head_template
from isobrain.images.morphology import dilate
from isobrain.images.template import Contrast, template, template_distance, template_mask
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.diffeomorphic import register_diffeomorphic
from isobrain.registration.linear import register_linear
from isobrain.registration.search import flattened, locate, poses
from isobrain.registration.transforms import Warp, linear_scale, mean_distance_mm

_FINE_STEPS = {6.0: 20, 4.0: 30, 2.0: 15}
_COARSE_STEPS = {6.0: 20, 3.0: 25}
# Between the voxel sizes in common use, so that the people of a study are treated alike.
_COARSE_FROM_MM = 2.9
# Adults' heads are 0.8 to 1 times as long as the template.
_PITCHES_DEG, _SCALES = range(-45, 46, 15), (0.64, 0.72, 0.81, 0.91, 1.02, 1.14)
_POSES = poses(_PITCHES_DEG, _SCALES)
# The longest over the shortest axis of a fit. No head differs so from the template's shape.
_MOST_ELONGATION = 1.4
_SEARCH_MM = 8.0
_FLAT_FWHM_MM = 30.0
_SCALP_MM, _RIM_MM = 24.0, 6.0
_SAME_PLACE_MM = 8.0


def affine_to_template(head: Volume, seed: int, contrast: Contrast) -> Array:
    """The transform from standard space to a head, whatever its size and its bias field.

    It is sought with a scalp and without one, and the brain's inner detail decides between them.
    """
    flat = flattened(head.upright(3.0), _FLAT_FWHM_MM)
    whole = flattened(head_template(contrast), _FLAT_FWHM_MM)
    brain = flattened(template(4.0, contrast), _FLAT_FWHM_MM)
    with_scalp = template_distance().resampled(whole.grid, outside=None).data < _SCALP_MM
    with_rim = dilate(template_mask(4.0).data, _RIM_MM, 4.0)
    by_head = locate(whole, with_scalp, flat, _POSES, _SEARCH_MM)
    by_head = _fitted(whole, with_scalp, flat, by_head, (30, 15), seed)
    by_brain = locate(brain, with_rim, flat, _POSES, _SEARCH_MM)
    found = [_fitted(brain, with_rim, flat, by_head, (30, 15), seed)]
    if mean_distance_mm(found[0], by_brain, brain.grid.points_in(with_rim)) > _SAME_PLACE_MM:
        found.append(_fitted(brain, with_rim, flat, by_brain, (40, 15), seed))
    likeness = partial(_detail_correlation, brain, flat)
    if np.linalg.cond(max(found, key=likeness)[:3, :3]) > _MOST_ELONGATION:
        # A slab without its crown can pass for a head that tilts the other way, and is squashed.
        for pitch in _PITCHES_DEG:
            start = locate(whole, with_scalp, flat, poses([pitch], _SCALES), _SEARCH_MM)
            start = _fitted(whole, with_scalp, flat, start, (30, 15), seed)
            found.append(_fitted(brain, with_rim, flat, start, (30, 15), seed))
    return max(found, key=likeness)


def refine_affine(head: Volume, affine: Array, seed: int, contrast: Contrast) -> Array:
    """The same transform, fitted again once the head is free of its bias field."""
    with_rim = dilate(template_mask(4.0).data, _RIM_MM, 4.0)
    lean = _without_fat(head, affine, 1.7)
    return _fitted(template(4.0, contrast), with_rim, lean, affine, (40, 40), seed)


def _fitted(
    target: Volume, mask: Array, head: Volume, start: Array, steps: tuple[int, int], seed: int
) -> Array:
    shrink = np.diag([*[1 / linear_scale(start)] * 3, 1])
    sized = Volume(head.data, shrink @ head.affine)
    found = register_linear(target, mask, sized, shrink @ start, "Affine", steps, seed)
    return np.linalg.inv(shrink) @ found


def _detail_correlation(brain: Volume, head: Volume, affine: Array) -> float:
    """Well inside the brain. At its edge, a scalp in air would match as well as cortex in bone."""
    aligned = head.resampled(brain.grid, affine, outside=np.nan).data
    seen = np.isfinite(aligned)
    inside = seen & (template_distance().resampled(brain.grid).data < -_RIM_MM)
    if np.count_nonzero(inside) < 2 or not np.ptp(aligned[inside]):
        return -1.0
    return float(np.corrcoef(aligned[inside], brain.data[inside])[0, 1])


def _without_fat(head: Volume, affine: Array, black_at: float) -> Volume:
    """Darken what is so many times as bright as white matter, or the scalp may pass for cortex."""
    brain = template_mask(4.0)
    points = transform_points(affine, brain.grid.points()[:, brain.data])
    relative = head.data / np.nanpercentile(head.sample(points, outside=np.nan), 85)
    return head.with_data(np.clip(np.minimum(relative, 3 * (black_at - relative)), 0, None))


def warp_to_template(
    head: Volume, affine: Array, contrast: Contrast, scanned: Volume | None = None
) -> Warp:
    """Refine the affine transform of a bias-corrected head, as finely as its voxels allow.

    Only its `scanned` part is compared, or the template would shrink to fit a brain that was cut.
    """
    steps = _FINE_STEPS if head.grid.spacing_mm.min() < _COARSE_FROM_MM else _COARSE_STEPS
    spacing_mm = min(steps)
    target, brain = template(spacing_mm, contrast), template_mask(spacing_mm).data
    if contrast == "t1":
        head = _without_fat(head, affine, 1.5)
    blurred = head.antialiased(spacing_mm * linear_scale(affine))
    aligned = blurred.resampled(target.grid, affine, outside=np.nan).data
    seen, aligned = np.isfinite(aligned), np.nan_to_num(aligned)
    if scanned:
        seen &= scanned.resampled(target.grid, affine, outside=None).data > 0.5
    white, scan_white = (np.percentile(image[brain & seen], 85) for image in (target.data, aligned))
    # Whatever is brighter still, such as a FLAIR's lesions, would outweigh the brain.
    moving = np.minimum(aligned * (white / scan_white), 1.0)
    with_rim = dilate(brain, 3, spacing_mm)
    return Warp(affine, *register_diffeomorphic(target, with_rim, moving, seen, steps))


def agreement_with_template(
    head: Volume, warp: Warp, contrast: Contrast, scanned: Volume | None = None
) -> tuple[float, float]:
    """The warped brain's correlation with the template, and the share of it that was scanned."""
    target, brain = template(3.0, contrast), template_mask(3.0).data
    points = warp.native_points(target.grid.points()[:, brain])
    warped = head.antialiased(3.0).sample(points, outside=np.nan)
    seen = np.isfinite(warped)
    if scanned:
        seen &= scanned.sample(points, outside=None) > 0.5
    capped = np.minimum(warped[seen], np.percentile(warped[seen], 95))
    return float(np.corrcoef(capped, target.data[brain][seen])[0, 1]), float(seen.mean())
