"""The estimate at each location, its standard error and its residuals."""

from typing import NamedTuple, TypeVar

import numpy as np

from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

FEWEST_PEOPLE = 6
"""Five people have only 16 distinct flips of sign, too few for a 95% quantile."""
ENOUGH_PEOPLE = 10
# Everyone bears on a slope, though it is worth about a third of them.
_FEWEST_FOR_A_SLOPE = 2.5
# So that one small field of view does not cut the map for everyone.
_LEAST_SHARE_PRESENT = 0.8


class Fit(NamedTuple):
    estimate: Array
    error: Array
    residuals: Array
    """(people, locations), with 0 for someone missing."""


class _Symmetric:
    def shifted(self, estimate: Array, distance: Array) -> Array:
        """The value that lies so far above the estimate, on the scale of `Fit.error`."""
        return estimate + distance

    def error_of(self, estimate: Array, error: Array) -> Array:
        """`Fit.error` in the estimate's units."""
        return error


class Mean(_Symmetric):
    """The mean of those people who have data at a location."""

    def __init__(self, people: int) -> None:
        self.effective_people = float(people)
        self.people = self.units = people
        self.fewest_present = int(np.ceil(_LEAST_SHARE_PRESENT * people))

    def fit(self, values: Array) -> Fit:
        present = np.isfinite(values)
        whole = bool(present.all())
        count = np.full(values.shape[1:], len(values)) if whole else present.sum(axis=0)
        residuals = (values if whole else np.where(present, values, 0)).astype(float)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = residuals.sum(axis=0) / count
            np.subtract(residuals, mean, out=residuals, where=whole or present)
            error = np.sqrt(np.einsum("ij,ij->j", residuals, residuals) / (count * (count - 1)))
        return Fit(mean, error, residuals)


class Regression(_Symmetric):
    """A contrast in a linear model. A location needs everyone, or its design would differ.

    Among groups alone the error is Welch's (HC2). With a slope, HC2 rests on the few people at the
    covariate's ends, and its noise widens the band. So it is averaged with the pooled variance.
    The bootstrap allows each person their own variance either way.
    """

    def __init__(self, design: Array, contrast: Array) -> None:
        if design.ndim != 2 or contrast.shape != design.shape[1:] or not np.isfinite(design).all():
            raise ValueError("design must be finite and (people, p), and contrast (p,).")
        # Scaled, so that the rank does not depend on the covariates' units.
        scale = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        design, contrast = design / scale, contrast / scale
        basis, sizes, directions = np.linalg.svd(design, full_matrices=False)
        kept = sizes > 1e-9 * sizes[0]
        along = directions[kept] @ contrast
        if not contrast.any() or np.linalg.norm(along) < (1 - 1e-9) * np.linalg.norm(contrast):
            raise DataError(
                "The covariates cannot tell this contrast apart: one of them is constant, "
                "or follows from the others. Drop it."
            )
        self.basis, self.contrast = basis[:, kept], along / sizes[kept]
        self.weights = self.basis @ self.contrast
        self.leverage = (self.basis**2).sum(axis=1)
        if self.leverage.max() > 1 - 1e-9:
            raise DataError(
                "One person alone decides a term of the model, as in a group of one. "
                "Leave that person out, or drop the covariate."
            )
        self.fewest_present = self.people = len(design)
        self.units = len(design)
        """How many independent things a bootstrap draws."""
        self.ranges = np.abs(self.weights)
        """How far each of those can move the estimate, if its values span 1."""
        # Resampling several small groups often leaves one with hardly any variance.
        sizes = list(map(len, self.groups() or ()))
        self.pooling = 0.0 if sizes and (len(sizes) <= 2 or min(sizes) >= ENOUGH_PEOPLE) else 0.5
        # The variance is only as well known as the smallest group that bears on the contrast.
        variance_shares = self.weights**2
        self.effective_people = min(
            variance_shares.sum() ** 2 / (variance_shares**2).sum(),
            len(design) - self.basis.shape[1] + 1,
        )

    def fit(self, values: Array) -> Fit:
        values = np.where(np.isfinite(values), values, np.nan).astype(float)
        residuals = values - self.basis @ (self.basis.T @ values)
        shares = self.variance_weights(self.weights, self.leverage, np.ones(len(values)))
        return Fit(self.weights @ values, np.sqrt(shares @ residuals**2), residuals)

    def variance_weights(self, weights: Array, leverage: Array, counts: Array) -> Array:
        """Those of the squared residuals, when each person counts so many times."""
        freedom = len(self.basis) - self.basis.shape[1]
        pooled = (counts * weights**2).sum(axis=-1, keepdims=True) / freedom
        return counts * (self.pooling * pooled + (1 - self.pooling) * weights**2 / (1 - leverage))

    def groups(self) -> list[Array] | None:
        """Who is in each, if the model only compares the means of groups."""
        _, group = np.unique(self.basis.round(9), axis=0, return_inverse=True)
        if group.max() >= self.basis.shape[1]:
            return None
        return [np.flatnonzero(group == label) for label in range(group.max() + 1)]


Model = Mean | Regression
_Model = TypeVar("_Model", bound=Model)


def choose_model(people: int, design: Array | None = None, contrast: Array | None = None) -> Model:
    """The mean or the regression, if there are enough people for it."""
    model: Model = Mean(people)
    if design is not None or contrast is not None:
        if design is None or contrast is None or len(design) != people:
            raise ValueError("design needs a row for each sample, and a contrast to go with it.")
        model = Regression(np.asarray(design, float), np.asarray(contrast, float))
    return require_people(model)


def require_people(model: _Model) -> _Model:
    is_of_groups = isinstance(model, Mean) or (model.groups() and not model.pooling)
    fewest = FEWEST_PEOPLE - 0.5 if is_of_groups else _FEWEST_FOR_A_SLOPE
    if model.people < FEWEST_PEOPLE or model.effective_people < fewest:
        counting = f", who for this contrast are worth {model.effective_people:.0f}"
        worth = "" if model.people < FEWEST_PEOPLE else counting
        who = (
            "people"
            if isinstance(model, Mean) or model.units == len(model.basis)
            else "people or blocks"
        )
        raise DataError(
            f"A band needs at least {FEWEST_PEOPLE} {who}, and there are {model.people}{worth}. "
            f"Add people: {ENOUGH_PEOPLE} or more in each group is best."
        )
    return model
