"""Level sets at several levels, on the scales that statistical maps come in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr

from isobrain.activation.holdout import LevelSet, Method, estimate_level_set
from isobrain.arrays import Array

Scale = Literal["z", "effect"]


@dataclass(frozen=True, eq=False)
class NestedSets:
    counts: Array
    """How many sets hold each voxel. The set of the k-th lowest level is `counts >= k`."""
    levels: tuple[float, ...]
    estimates: tuple[LevelSet, ...]
    """Each level's own estimate before nesting, on the scale of [-1, 1]."""


def nested_level_sets(
    first: Array,
    second: Array,
    levels: Sequence[float],
    mask: Array,
    scale: Scale = "z",
    method: Method = "voting",
) -> NestedSets:
    """Nested sets from two independent z maps (levels on Phi(z)) or percent signal change maps.

    Levels are estimated apart, so their sets may cross. Counting the sets that hold each voxel
    is their monotone rearrangement, which nests them and cannot add to their total error.
    """
    ordered = tuple(sorted(set(levels)))
    if scale == "z":
        unit, bounded = 1.0, [ndtr(first), ndtr(second)]
    else:
        # Far enough from every level that clipping barely moves a mean across it.
        unit = max(5.0, 4 * max(map(abs, ordered)))
        bounded = [np.clip(effect / unit, -1, 1) for effect in (first, second)]
    estimates = tuple(
        estimate_level_set(bounded[0], bounded[1], level / unit, mask, method) for level in ordered
    )
    counts = np.sum([found.region for found in estimates], axis=0).astype(np.uint8)
    return NestedSets(counts, ordered, estimates)
