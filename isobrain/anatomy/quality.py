"""Numbers that show when a brain mask or a warp has failed."""

from typing import NamedTuple

import numpy as np

from isobrain.anatomy.atlas import priors_at
from isobrain.anatomy.brain_mask import flattest_end_cm2, flattest_face_cm2
from isobrain.anatomy.image_quality import cut_cm2, ghosting, inspect_white_matter
from isobrain.anatomy.prepare import Anatomy
from isobrain.images.binning import binned
from isobrain.images.template import template_mask
from isobrain.images.volumes import Volume
from isobrain.registration.transforms import jacobian

# Farther out than the mask is ever grown.
_BEYOND_MM = 5.0


class Quality(NamedTuple):
    brain_in_mask: float
    """Of the warped template's brain that is in view, the share that the mask holds."""
    mask_beyond_brain: float
    """The share of the mask that lies well outside the warped template's brain."""
    warp_strain: float
    """The deviation of the logarithm of the warp's Jacobian, over the brain."""
    least_jacobian: float
    """Of the nonlinear part. Below 0, the warp folds."""
    ghosting: float = 0.0
    """In the air, along the worst axis, as a share of white matter's brightness."""
    ringing: float = 0.0
    """Waves in the white matter across that axis, as a share of the grey-white contrast."""
    ringing_ratio: float = 1.0
    """Of the axis with most ringing to the next."""
    unevenness: float = 0.0
    """All local variation of the white matter, as a share of the same contrast."""
    field_left: float = 0.0
    """The range of white matter's brightness over the brain, as a share of that brightness."""
    slice_jump: float = 0.0
    """The most by which a slice of the brain is brighter or darker than its neighbours."""
    cut_cm2: float = 0.0
    """The area in which the brain is cut off, by the field of view or by zeros."""


def assess_anatomy(anatomy: Anatomy, uncorrected: Volume | None = None) -> Quality:
    """With the `uncorrected` T1w, noise that the bias correction has raised is no ghost."""
    warp, brain = anatomy.warp, template_mask(4.0)
    head, mask = binned(anatomy.corrected.canonical()), binned(anatomy.mask.canonical())
    mask = mask.with_data(mask.data > 0.5)
    held = mask.sample(warp.native_points(brain.grid.points_in(brain.data)), outside=np.nan)
    sample = mask.grid.points_in(mask.data)[:, ::17]
    depth_mm = priors_at(warp.standard_points(sample)).depth_mm
    grid = warp.forward.grid
    volumes = jacobian(grid.points() + np.moveaxis(warp.forward.data, -1, 0), grid)
    inside = volumes[brain.resampled(grid, order=0).data]
    white = inspect_white_matter(head, mask.data, warp)
    ghosts = ghosting(head, warp.affine, white.level)
    if uncorrected:
        scanned = head.with_data(binned(uncorrected.canonical()).data * (head.data > 0))
        ghosts = np.minimum(ghosts, ghosting(scanned, warp.affine, white.level))
    cut = flattest_face_cm2(mask) if anatomy.was_stripped else cut_cm2(head, mask, white.level)
    axis = (white.ringing * (ghosts + 0.01)).argmax()
    return Quality(
        float(np.nanmean(held)),
        float((depth_mm < -_BEYOND_MM).mean()),
        float(np.log(inside.clip(min=0.01)).std()),
        float(volumes.min()),
        float(ghosts[axis]),
        float(white.ringing[axis]),
        float(white.ringing.max() / max(np.median(white.ringing), 1e-3)),
        white.unevenness,
        white.field_left,
        white.slice_jump,
        max(cut, flattest_end_cm2(mask)),
    )
