"""The stretches of a tract along which something holds, and where in the brain they lie."""

from collections.abc import Sequence

import numpy as np

from isobrain.atlases.bundles import bundles
from isobrain.atlases.naming import UNKNOWN, Namer
from isobrain.numerics.arrays import Array
from isobrain.tracts.recognition import FRINGE
from isobrain.tracts.streamlines import distances_mm, resampled


def stretches(holds: Array) -> list[slice]:
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def course(tract: str, nodes: Sequence[int]) -> Array | None:
    """Where the nodes lie in the template (3, n), or None for a tract that the atlas lacks."""
    if tract not in bundles().names or nodes[-1] < 1:
        return None
    lines = bundles().of(tract)[:, FRINGE:-FRINGE]
    # The most typical streamline, since the mean of a curved fan may lie outside it.
    typical = lines[distances_mm(lines, lines).sum(axis=1).argmin()]
    return resampled([typical], nodes[-1] + 1)[0, list(nodes)].T


def places_along(points: Array) -> list[str]:
    """The name of each point's place."""
    numbers, names = Namer(expected="white").name_each(points)
    return ["" if names[number] == UNKNOWN else names[number] for number in numbers]
