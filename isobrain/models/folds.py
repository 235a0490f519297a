"""Cross-validation in which no person is on both sides."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from isobrain.errors import DataError
from isobrain.numerics.arrays import Array


def person_folds(people: Sequence[Any] | Array, most: int) -> list[tuple[Array, Array]]:
    """The indices kept and left out in each fold. People are dealt to the folds in turn."""
    distinct, numbers = np.unique(people, return_inverse=True)
    if len(distinct) < 2:
        raise DataError("Cross-validation needs at least two people. Label more.")
    folds = numbers % most
    return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]
