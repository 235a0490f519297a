"""The places that are bright in a healthy FLAIR, and that raters do not mark."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from isobrain.atlases.bundles import bundles
from isobrain.images.template import standard_grid
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.tracts.streamlines import density, resampled

# Paths on the template's right side, in mm. The plexus runs from the foramen of Monro, through the
# atrium, into the temporal horn. The cap covers the tip of the frontal horn.
_PLEXUS = (6, -6, 12), (14, -25, 20), (24, -38, 14), (29, -42, 6), (32, -32, -5), (32, -20, -13)
_CAP = (17, 28, -3), (18, 27, 6), (18, 23, 15)
_FARTHEST_MM = 15.0
_NEAR_MM, _LARGEST_ML, _MOSTLY = 7.0, 0.8, 0.7


def normally_bright(points: Array) -> dict[str, Array]:
    """At standard points (3, ...): the corticospinal tract from 0 to 1, and two distances in mm."""
    right = np.concatenate([np.abs(points[:1]), points[1:]])
    return {name: image.sample(right, outside=None) for name, image in _maps().items()}


@cache
def _maps() -> dict[str, Volume]:
    grid = standard_grid(2.0)
    left, right = (bundles().of(f"{side} Corticospinal Tract") for side in ("Left", "Right"))
    tract = density(resampled([*(left * [-1, 1, 1]), *right], 100), grid).smoothed(5)
    maps = {"atlas_corticospinal": tract.with_data(np.sqrt(tract.data / tract.data.max()))}
    for name, path in (("atlas_plexus", _PLEXUS), ("atlas_caps", _CAP)):
        nearest = KDTree(resampled([np.array(path)], 60)[0])
        found_mm = nearest.query(
            np.moveaxis(grid.points(), 0, -1), distance_upper_bound=_FARTHEST_MM
        )
        maps[name] = Volume(np.minimum(found_mm[0], _FARTHEST_MM).astype(np.float32), grid.affine)
    return maps


def are_normal(feature: Callable[[str], Array], candidate_of: Array) -> Array:
    """For each segment, whether its candidate is small, and lies within those places.

    Some raters mark them, so a classifier learns only to doubt them. A lesion there is larger, or
    spills beyond them, or in the tract is clearly brighter than cortex.
    """
    in_septum = (feature("lateral") < 4) & (feature("atlas_ventricles") < 3)
    in_tract = (feature("atlas_corticospinal") > 0.4) & (feature("over_cortex") < 0.12)
    in_place = (np.minimum(feature("atlas_plexus"), feature("atlas_caps")) < _NEAR_MM) | in_septum
    volume_ml = feature("volume") / 1000
    whole_ml, normal_ml = (
        np.bincount(candidate_of + 1, ml) for ml in (volume_ml, volume_ml * (in_place | in_tract))
    )
    return ((whole_ml < _LARGEST_ML) & (normal_ml > _MOSTLY * whole_ml))[candidate_of + 1]
