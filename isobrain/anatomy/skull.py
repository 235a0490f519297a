"""The cavity of the skull, whose volume does not shrink as the brain does.

In a T1w, fluid is dark and the skull's inner table is darker still, and marrow or scalp is bright
beyond it. So going outward from the brain, the cavity ends just short of the darkest place.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from isobrain.images.morphology import signed_distance_mm
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.numerics.threads import allowed_threads

_SPACING_MM = 2.0
_STEP_MM = 0.5
_DEPTHS_MM = np.arange(-3, 12.1, _STEP_MM, dtype=np.float32)
# Points of the surface, about 8 and 14 mm around: few for noise, and more for vessels and sutures.
_PROFILE_NEIGHBOURS, _DEPTH_NEIGHBOURS = 40, 120
# In units of white matter. Marrow may be as dim as fluid, so a small rise already ends the ray.
_RISE = 0.05
_FLAT, _FLUID_OVER_BONE = 0.02, 0.15
# Blur carries the fluid this far into the bone. It was set on BrainWeb.
_TABLE_MM = 1.3


def skull_cavity(head: Volume, brain: Array) -> Volume:
    """Each voxel's share in the cavity, on a coarse grid. `head` is a bias-corrected T1w."""
    mask = head.with_data(brain).canonical()
    near = mask.cropped_to(mask.data, 16)
    shares = near.upright(_SPACING_MM)
    # The room around it matters where the field of view ends close to the brain.
    smooth = shares.smoothed(4).data > 0.5
    distance = shares.with_data(signed_distance_mm(smooth, _SPACING_MM)).smoothed(4)
    surface = smooth & ~ndimage.binary_erosion(smooth, border_value=1)
    normals = np.array([own[surface] for own in np.gradient(distance.smoothed(6).data)])
    normals /= np.maximum(np.linalg.norm(normals, axis=0), 1e-6)
    points = shares.grid.points_in(surface) - distance.data[surface] * normals

    rays = points[..., None] + normals[..., None] * _DEPTHS_MM
    profiles = head.sample(rays, outside=None) / np.percentile(head.data[brain], 85)
    tree = KDTree(points.T, leafsize=40, balanced_tree=False)
    neighbours = tree.query(points.T, _DEPTH_NEIGHBOURS, workers=allowed_threads())[1]
    walls_mm = _wall_mm(profiles[neighbours[:, :_PROFILE_NEIGHBOURS]].mean(axis=1))
    reach_mm = np.median(walls_mm[neighbours], axis=1)

    shell = (distance.data > -4) & (distance.data < _DEPTHS_MM[-1])
    # Nearly the nearest will do, since the reach varies slowly.
    nearest = tree.query(shares.grid.points_in(shell).T, eps=0.2, workers=allowed_threads())[1]
    cavity = (distance.data <= -4).astype(np.float32)
    cavity[shell] = np.clip((reach_mm[nearest] - distance.data[shell]) / _SPACING_MM + 0.5, 0, 1)
    return shares.with_data(cavity)


def intracranial_ml(cavity: Volume, mask_ml: float) -> float:
    """Where no fluid lies over the cortex, the mask's margin reaches into the bone."""
    return max(mask_ml, float(cavity.data.sum(dtype=float)) * cavity.grid.voxel_ml)


def _wall_mm(profiles: Array) -> Array:
    """As far out as each ray holds more than bone, and no farther than its darkest stretch."""
    risen = np.logical_or.accumulate(profiles > np.minimum.accumulate(profiles, axis=1) + _RISE, 1)
    floor = np.where(risen, np.inf, profiles).min(axis=1, keepdims=True)
    dark = ~risen & (profiles < floor + _FLAT)
    last_dark_mm = np.where(dark, _DEPTHS_MM, -np.inf).max(axis=1)
    bone = np.minimum(floor, np.median(floor))
    filled = np.clip((profiles - bone) / _FLUID_OVER_BONE, 0, 1)
    filled *= last_dark_mm[:, None] > _DEPTHS_MM
    return np.minimum(_DEPTHS_MM[0] + _STEP_MM * filled.sum(axis=1), last_dark_mm) - _TABLE_MM
