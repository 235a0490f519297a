"""The streamlines of HCP1065 (Yeh 2022), by which a person's tracts are recognised."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from isobrain.atlases.atlas import DATA
from isobrain.numerics.arrays import Array

POINTS = 20
UNITS_PER_MM = 4


@dataclass(frozen=True, eq=False)
class Bundles:
    streamlines: Array
    """(n, POINTS, 3). A tract's all run one way: rightward, forward or upward."""
    tract_of: Array
    """Each one's place in `names`, or -1 if it is of a tract that is not sought."""
    names: tuple[str, ...]
    """As in the atlas of masks."""

    def of(self, name: str) -> Array:
        return self.streamlines[self.tract_of == self.names.index(name)]


@cache
def bundles() -> Bundles:
    with np.load(DATA / "hcp1065_bundles.npz") as stored:
        streamlines = stored["steps"].cumsum(axis=1, dtype=np.float32) / UNITS_PER_MM
        return Bundles(streamlines, stored["tract_of"], tuple(stored["names"].tolist()))
