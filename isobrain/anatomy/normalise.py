"""Registration of a head to the skull-less template.

No brain mask is needed first: only the template's brain and a thin rim around it are compared,
and in a T1w that rim is dark with fluid and bone.
"""

from itertools import product

import numpy as np

from isobrain.images.morphology import dilate
from isobrain.images.template import Contrast, template, template_mask
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.diffeomorphic import register_diffeomorphic
from isobrain.registration.linear import register_linear
from isobrain.registration.search import locate, poses
from isobrain.registration.transforms import Warp

_FINE_STEPS = {6.0: 20, 4.0: 30, 2.0: 15}
_COARSE_STEPS = {6.0: 20, 3.0: 25}


def affine_to_template(head: Volume, seed: int, contrast: Contrast) -> Array:
    """The pull from standard space to a head."""
    target = template(4.0, contrast)
    with_rim = dilate(template_mask(4.0).data, 6, 4.0)
    nodded = locate(target, with_rim, head, poses(range(-45, 46, 15), scales=(0.85, 0.95)))
    head = _without_fat(head, nodded, 1.7)
    stretches = product((0.93, 1.0, 1.07), (0.86, 0.93, 1.0, 1.07))
    shaped = [nodded @ np.diag([x, y, np.sqrt(x * y), 1]) for x, y in stretches]
    start = locate(target, with_rim, head, shaped)
    return register_linear(target, with_rim, head, start, "Affine", (60, 40), seed)


def _without_fat(head: Volume, affine: Array, black_at: float) -> Volume:
    """Darken what is so many times as bright as white matter, or the scalp may pass for cortex."""
    brain = template_mask(4.0)
    points = transform_points(affine, brain.grid.points()[:, brain.data])
    relative = head.data / np.nanpercentile(head.sample(points, outside=np.nan), 85)
    return head.with_data(np.clip(np.minimum(relative, 3 * (black_at - relative)), 0, None))


def warp_to_template(head: Volume, affine: Array, contrast: Contrast) -> Warp:
    """Refine the affine pull of a bias-corrected head, as finely as its voxels allow."""
    steps = _FINE_STEPS if head.grid.spacing_mm.min() < 1.9 else _COARSE_STEPS
    spacing_mm = min(steps)
    target, brain = template(spacing_mm, contrast), template_mask(spacing_mm).data
    if contrast == "t1":
        head = _without_fat(head, affine, 1.5)
    aligned = head.antialiased(spacing_mm).resampled(target.grid, affine, outside=np.nan).data
    seen, aligned = np.isfinite(aligned), np.nan_to_num(aligned)
    white, own_white = (np.percentile(image[brain & seen], 85) for image in (target.data, aligned))
    # Whatever is brighter still, such as a FLAIR's lesions, would outweigh the brain.
    moving = np.minimum(aligned * (white / own_white), 1.0)
    with_rim = dilate(brain, 3, spacing_mm)
    return Warp(affine, *register_diffeomorphic(target, with_rim, moving, seen, steps))


def agreement_with_template(head: Volume, warp: Warp, contrast: Contrast) -> tuple[float, float]:
    """The warped brain's correlation with the template, and the share of it that was scanned."""
    target, brain = template(3.0, contrast), template_mask(3.0).data
    points = warp.native_points(target.grid.points()[:, brain])
    warped = head.antialiased(3.0).sample(points, outside=np.nan)
    seen = np.isfinite(warped)
    capped = np.minimum(warped[seen], np.percentile(warped[seen], 95))
    return float(np.corrcoef(capped, target.data[brain][seen])[0, 1]), float(seen.mean())
