"""The space in which results are written: our template's, or another's that is joined to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from isobrain.anatomy.normalise import affine_to_template, warp_to_template
from isobrain.images.template import SPACE, template, template_mask
from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import Warp

_FIELD_MM = 2.0


@dataclass(frozen=True, eq=False)
class Space:
    name: str
    brain: Volume
    """Its mask, on the grid of the results."""
    t1w: Volume
    bridge: Warp | None = None
    """From our template to this one, as if this were a person."""

    @classmethod
    def ours(cls, spacing_mm: float) -> Space:
        return cls(SPACE, template_mask(spacing_mm), template(2.0))

    @classmethod
    def of(cls, name: str, t1w: Volume, mask: Volume, bridge: Warp, spacing_mm: float) -> Space:
        """On the template's own grid, if that has this spacing."""
        if not np.allclose(mask.grid.spacing_mm, spacing_mm):
            mask = mask.upright(spacing_mm)
        return cls(name, mask.with_data(mask.data > 0.5), t1w, bridge)

    @property
    def grid(self) -> Grid:
        return self.brain.grid

    def standard_points(self, points: Array) -> Array:
        """Where points of this space lie in our template."""
        return self.bridge.standard_points(points) if self.bridge else points

    def native_points(self, warp: Warp) -> Array:
        """Where each voxel lies in a person. Images are read there, and so are resampled once."""
        return warp.native_points(self.standard_points(self.grid.points()))

    def carried(self, standard: Volume) -> Volume:
        """An image of our template, in this space."""
        if not self.bridge:
            return standard
        return self.bridge.to_native(standard, self.grid.upright(_FIELD_MM))

    def direct(self, warp: Warp) -> Warp:
        """A person's warp and the bridge as one, for other programs."""
        if not self.bridge:
            return warp
        grid = self.grid.upright(_FIELD_MM)
        points, affine = grid.points(), warp.affine @ np.linalg.inv(self.bridge.affine)
        native = warp.native_points(self.standard_points(points))
        forward = transform_points(np.linalg.inv(affine), native)
        backward = self.bridge.native_points(warp.standard_points(transform_points(affine, points)))
        fields = (
            Volume(np.moveaxis(moved - points, 0, -1), grid.affine) for moved in (forward, backward)
        )
        return Warp(affine, *fields)


def fit_bridge(t1w: Volume, mask: Array) -> Warp:
    """From our template to another."""
    brain = t1w.with_data(t1w.data * mask).canonical().upright(1.5)
    return warp_to_template(brain, affine_to_template(brain, 0, "t1"), "t1")
