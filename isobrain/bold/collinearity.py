"""How much a design's overlapping regressors cost a contrast."""

from collections.abc import Mapping, Sequence

import numpy as np

from isobrain.bold.glm import RunFit, pooling_weights
from isobrain.numerics.arrays import Array

HARDLY_ESTIMABLE = 10.0
"""The usual limit on a variance inflation factor."""


def variance_inflation(
    fits: Sequence[RunFit], columns: Sequence[Array], contrast: Mapping[str, float]
) -> float:
    """A contrast's variance, over what it would be if its regressors overlapped with no other.

    `columns` holds each run's conditions, as (k, volumes). Infinite if it cannot be estimated.
    """
    if (shares := pooling_weights(fits, contrast)) is None:
        return np.inf
    sizes = dict.fromkeys(contrast, 0.0)
    for fit, run_columns in zip(fits, columns, strict=True):
        for name, column in zip(fit.conditions, run_columns, strict=True):
            sizes[name] = sizes.get(name, 0.0) + float(column.var()) * len(column)
    actual = sum(
        share @ np.linalg.pinv(fit.information, hermitian=True) @ share
        for share, fit in zip(shares, fits, strict=True)
    )
    return float(
        actual / sum(weight**2 / sizes[name] for name, weight in contrast.items() if weight)
    )


def correlations(fits: Sequence[RunFit]) -> tuple[list[str], Array]:
    """Between the conditions, over all runs, once confounds and drifts are removed."""
    names = list(dict.fromkeys(str(name) for fit in fits for name in fit.conditions))
    total = np.zeros((len(names),) * 2)
    for fit in fits:
        places = [names.index(condition) for condition in fit.conditions]
        total[np.ix_(places, places)] += fit.information
    norms = np.sqrt(np.maximum(total.diagonal(), 1e-30))
    return names, total / np.outer(norms, norms)
