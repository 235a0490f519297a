"""The cavity of the skull, whose volume does not shrink as the brain does."""

from typing import NamedTuple

import numpy as np

from isobrain.anatomy.normalise import affine_to_template
from isobrain.anatomy.skull_model import SkullModel, shipped_skull_model
from isobrain.anatomy.skull_rays import RayReader, rays
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array

LEAST_IN_VIEW = 0.92
"""Of the inner table. With less, the cavity's volume is partly the template's."""
_DURA_MM = 1.5
_SCALP_MM = np.arange(3, 19, 3)


class Cavity(NamedTuple):
    shares: Volume
    """Each voxel's share in the cavity, on a coarse grid in the head's world."""
    within_dura: Volume
    """The same, of the space that the dura's usual thickness leaves."""
    wall_in_view: float
    """The share of the inner table that the image shows. The rest follows the template."""

    @property
    def volume_ml(self) -> float:
        return float(self.shares.data.sum(dtype=float)) * self.shares.grid.voxel_ml


def find_cavity(head: Volume, affine: Array, model: SkullModel | None = None) -> Cavity:
    """The space within the skull's inner table, dura and venous sinuses included.

    `head` is a bias-corrected T1w, to which `affine` takes standard space.
    """
    offsets_mm, seen = (model or shipped_skull_model()).find_wall(RayReader(head, affine))
    # Zeros look like bone, but no scalp lies beyond them.
    beyond = head.sample(transform_points(affine, rays().points(offsets_mm, _SCALP_MM)), 0)
    seen = seen * (beyond > 0).any(axis=1)
    whole, inner = (rays().enclosed(offsets_mm - inset_mm) for inset_mm in (0, _DURA_MM))
    placed = affine @ whole.affine
    return Cavity(Volume(whole.data, placed), Volume(inner.data, placed), float(seen.mean()))


def without_skull(head: Volume, cavity: Cavity) -> Volume:
    """With dura, marrow and scalp no brighter than fluid, or a warp would take them for cortex.

    Zeroing them would draw an edge at the skull, which the warp would take for the brain's.
    """
    inner = cavity.within_dura
    values = head.sample(inner.grid.points_in(inner.data > 0.5)[:, ::7])
    dark = np.minimum(head.data, np.float32(np.percentile(values[values > 0], 2)))
    return head.with_data(dark + inner.resampled(head.grid).data * (head.data - dark))


def skull_cavity(head: Volume, brain: Array) -> Volume:
    """The shares of `find_cavity`, for a head whose brain mask is known and whose affine is not."""
    affine = affine_to_template(head.with_data(head.data * brain).canonical(), 0, "t1")
    return find_cavity(head.canonical(), affine).shares


def intracranial_ml(cavity: Volume, mask_ml: float) -> float:
    """The cavity's volume, or the mask's if that is larger. Prefer `Cavity.volume_ml`."""
    return max(mask_ml, float(np.sum(cavity.data, dtype=float)) * cavity.grid.voxel_ml)
