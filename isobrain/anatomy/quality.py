"""Numbers that show when a brain mask or a warp has failed."""

from typing import NamedTuple

import numpy as np

from isobrain.anatomy.atlas import priors_at
from isobrain.anatomy.prepare import Anatomy
from isobrain.images.template import template_mask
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


def assess_anatomy(anatomy: Anatomy) -> Quality:
    warp, brain = anatomy.warp, template_mask(4.0)
    held = anatomy.mask.sample(warp.native_points(brain.grid.points_in(brain.data)), outside=np.nan)
    some = anatomy.mask.grid.points_in(anatomy.mask.data)[:, ::17]
    depth_mm = priors_at(warp.standard_points(some)).depth_mm
    grid = warp.forward.grid
    volumes = jacobian(grid.points() + np.moveaxis(warp.forward.data, -1, 0), grid)
    inside = volumes[brain.resampled(grid, order=0).data]
    return Quality(
        float(np.nanmean(held)),
        float((depth_mm < -_BEYOND_MM).mean()),
        float(np.log(inside.clip(min=0.01)).std()),
        float(volumes.min()),
    )
