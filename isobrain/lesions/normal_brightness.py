"""The places that are bright in a healthy FLAIR, and that raters do not mark."""

from collections.abc import Mapping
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
_WITHIN_MM, _BESIDE_MM = 7.0, 10.0
# A FLAIR's bright plexus hides the ventricle that it lies in, and so misleads its registration.
_SLACK_WITHOUT_T1W_MM = 5.0
# In deviations of tissue, over the brightest voxel near the same place in the other hemisphere.
_ONE_SIDED = 1.5
_LARGEST_ML, _MOSTLY = 0.8, 0.7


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


def in_lining(features: Mapping[str, Array]) -> Array:
    """From 0 to 1: how far each segment's brightness ends with the ventricles' lining."""
    return np.clip((1.1 - features["share_beyond_lining"]) / 0.4, 0, 1)


def in_normal_places(features: Mapping[str, Array]) -> Array:
    """Whether anatomy explains each segment's brightness.

    The atlas fits nobody exactly, so beside those places it is enough that the other hemisphere is
    as bright.
    """
    tract, lateral_mm = features["atlas_corticospinal"], features["lateral"]
    slack_mm = 0 if "t1w" in features else _SLACK_WITHOUT_T1W_MM
    to_place_mm = np.minimum(features["atlas_plexus"] - slack_mm, features["atlas_caps"])
    by_ventricle = features["atlas_ventricles"] < 3
    in_septum = by_ventricle & (lateral_mm < 4)
    in_tract = (tract > 0.4) & (features["over_cortex"] < 0.12)
    in_plexus_or_cap = (to_place_mm < _WITHIN_MM) & (features["over_mirror"] < _ONE_SIDED)
    in_mid_brainstem = (features["atlas_brainstem"] < 0) & (lateral_mm < 5)
    beside = (to_place_mm < _BESIDE_MM) | (tract > 0.2) | by_ventricle | in_mid_brainstem
    return in_septum | in_tract | in_plexus_or_cap | (beside & (features["over_mirror"] < 0))


def are_normal(piece_of: Array, volume_ml: Array, in_normal_place: Array) -> Array:
    """For each segment, whether its piece (from 0, or -1) is small and mostly in such places.

    Some raters mark them, so a classifier learns only to doubt them.
    """
    whole_ml, normal_ml = (
        np.bincount(piece_of + 1, ml) for ml in (volume_ml, volume_ml * in_normal_place)
    )
    return ((whole_ml < _LARGEST_ML) & (normal_ml > _MOSTLY * whole_ml))[piece_of + 1]
