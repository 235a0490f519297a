"""CerebrA on one person's T1w, with its borders moved to those of their own tissue."""

from dataclasses import replace

import numpy as np

from isobrain.atlases.cerebra import (
    CEREBELLAR_WHITE,
    MIXED,
    NUCLEI,
    PALE_NUCLEI,
    VENTRICLES,
    cerebra,
    distance_to,
    numbers_of,
)
from isobrain.images.smoothing import gaussian
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array, bounding_box
from isobrain.registration.transforms import Warp

_GM, _WM, _CSF = 1, 2, 3
# How far a structure may spread through its own tissue. Folds differ most between people.
_CORTEX_MM, _NUCLEUS_MM, _VENTRICLE_MM, _WHITE_MM = 8.0, 1.5, 4.0, 3.0
_LIMBIC_MM = 2.0
# The larger the ventricles are, the farther the warp falls short of their walls.
_LATERAL_ML, _LATERAL_REACH_MM = (45, 70, 100), (_VENTRICLE_MM, 6.3, 20.0)
# This deep in a ventricle, what is not fluid is choroid plexus, which raters count as ventricle.
_PLEXUS_MM = 1.5
_DEEP_SIGMA_MM = 4.5


def parcellate(tissue: Volume, warp: Warp) -> Volume:
    """CerebrA's numbers on the grid of a tissue map: 1 GM, 2 WM, 3 CSF.

    A voxel keeps the warped atlas's label if it has that structure's tissue. Each structure then
    spreads through the neighbouring voxels of its tissue, so it never jumps a sulcus.
    """
    whole = tissue.canonical()
    upright, numbers = whole.cropped_to(whole.data), np.zeros(whole.grid.shape, np.uint8)
    classes = np.pad(upright.data, 1)
    points = _smooth_near_nuclei(warp).standard_points(upright.grid.points_in(upright.data > 0))
    warped, found = cerebra().at(points), classes[classes > 0]
    tissue_of, reach_mm = _habits()

    anything = np.isin(warped, numbers_of(*MIXED, *PALE_NUCLEI)) & (found != _CSF)
    labels = np.zeros(classes.shape, np.uint8)
    labels[classes > 0] = warped * ((tissue_of[warped] == found) | anything)
    plexus = distance_to(*VENTRICLES).sample(points, outside=None) < -_PLEXUS_MM
    labels[classes > 0] += warped * (plexus & (found == _GM))
    lateral = numbers_of("Lateral Ventricle")
    lateral_ml = np.count_nonzero(np.isin(labels[classes == _CSF], lateral)) * upright.grid.voxel_ml
    reach_mm[lateral] = np.interp(lateral_ml, _LATERAL_ML, _LATERAL_REACH_MM)
    _spread(labels, classes, tissue_of, reach_mm, upright.grid.spacing_mm)
    numbers[bounding_box(whole.data)] = labels[1:-1, 1:-1, 1:-1]
    return whole.with_data(numbers).reoriented_like(tissue.affine)


def _smooth_near_nuclei(warp: Warp) -> Warp:
    """Their borders hardly show in a T1w, so the warp's finest detail there is mostly noise."""
    field = warp.backward
    sigmas = _DEEP_SIGMA_MM / field.grid.spacing_mm
    standard = field.grid.points() + np.moveaxis(field.data, 3, 0)
    near = np.clip(2 - distance_to(*NUCLEI).sample(standard, outside=None) / 4, 0, 1)[..., None]
    blended = field.data + near * (gaussian(field.data, (*sigmas, 0)) - field.data)
    return replace(warp, backward=field.with_data(blended))


def _habits() -> tuple[Array, Array]:
    """For each structure's number, its tissue and how far it may spread."""
    count = len(cerebra().names) + 1
    tissue_of, reach_mm = np.full(count, _GM, np.uint8), np.full(count, _CORTEX_MM)
    tissue_of[0] = 0
    for structures, tissue, reach in (
        (NUCLEI, _GM, _NUCLEUS_MM),
        (("Hippocampus", "Amygdala"), _GM, _LIMBIC_MM),
        (VENTRICLES, _CSF, _VENTRICLE_MM),
        (CEREBELLAR_WHITE, _WM, _WHITE_MM),
        (MIXED, _WM, 0),
    ):
        tissue_of[numbers_of(*structures)], reach_mm[numbers_of(*structures)] = tissue, reach
    return tissue_of, reach_mm


def _spread(
    labels: Array, classes: Array, tissue_of: Array, reach_mm: Array, spacing_mm: Array
) -> None:
    """In place. A voxel takes the label that reaches it by the shortest path through faces."""
    flat, tissue = labels.ravel(), classes.ravel()
    path_mm = np.where(flat > 0, 0, np.inf).astype(np.float32)
    strides = np.array([labels.shape[1] * labels.shape[2], labels.shape[2], 1])
    front = np.flatnonzero((flat > 0) & (tissue_of[flat] == tissue))
    while front.size:
        reached = []
        for stride, step_mm in zip([*strides, *-strides], [*spacing_mm] * 2, strict=True):
            ahead, length_mm = front + stride, path_mm[front] + np.float32(step_mm)
            better = (length_mm < path_mm[ahead]) & (length_mm <= reach_mm[flat[front]])
            better &= tissue[ahead] == tissue[front]
            flat[ahead[better]], path_mm[ahead[better]] = flat[front[better]], length_mm[better]
            reached.append(ahead[better])
        front = np.unique(np.concatenate(reached))
