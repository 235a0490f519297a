"""A linear model of people in which each covariate is one term, and a contrast in it."""

import numpy as np

from isobrain.confidence.contrasts import INTERCEPT, Synonyms, columns_in, contrasts_of
from isobrain.confidence.formula import Covariates, Design, additive
from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

__all__ = ["columns_in", "linear_model"]


def linear_model(
    covariates: Covariates, expression: str = INTERCEPT, synonyms: Synonyms | None = None
) -> tuple[Array, Array]:
    """Make an additive design with centred columns, and one contrast of it.

    Parameters
    ----------
    covariates : mapping of str to sequence (people,)
        Each column's values. Columns of text are factors.
    expression : str
        As `contrasts_of` reads it.
    synonyms : mapping, optional
        For each factor, the other names of its levels.

    Returns
    -------
    (ndarray (people, p), ndarray (p,))
        The design, whose first column is the intercept, and the contrast.
    """
    design = Design(additive(covariates), covariates)
    contrast, *others = contrasts_of(design, expression, synonyms).values()
    if others:
        raise DataError(f"{expression} has more than two levels. Name those to compare.")
    means = np.append(0, design.matrix[:, 1:].mean(axis=0))
    return design.matrix - means, contrast - contrast[0] * means
