"""Dividing a person's runs into the two independent halves that level sets need."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from isobrain.bold.glm import ContrastMaps, RunFit, pool_contrast

Role = Literal["first", "second", "split"]

# An even split doubles the variance; far more means that one half barely saw a condition.
_MOST_VARIANCE_RATIO = 10.0


def assign_halves(conditions_by_run: Sequence[set[str]]) -> list[Role]:
    """Alternate runs go to alternate halves, and an odd one out is split in time.

    Where that would leave a condition on one side only, every run is split.
    """
    paired = len(conditions_by_run) // 2 * 2
    roles: list[Role] = ["first", "second"] * (paired // 2)
    roles += ["split"] * (len(conditions_by_run) - paired)
    first, second = (
        set().union(*conditions_by_run[side:paired:2], *conditions_by_run[paired:])
        for side in (0, 1)
    )
    return roles if first == second else ["split"] * len(roles)


def pool_halves(
    halves: Sequence[Sequence[RunFit]], contrast: Mapping[str, float], whole: ContrastMaps
) -> list[ContrastMaps] | None:
    """The contrast in each half, or None where a half says next to nothing of it."""
    pooled = [maps for fits in halves if (maps := pool_contrast(fits, contrast))]
    ratios = [np.median(maps.variance / whole.variance) for maps in pooled]
    return pooled if len(pooled) == 2 and max(ratios) < _MOST_VARIANCE_RATIO else None
