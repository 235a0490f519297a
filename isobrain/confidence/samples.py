"""People's values under a model, and each kind of bounds that can be put on its estimate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isobrain.confidence import exact
from isobrain.confidence.band import ConfidenceBand
from isobrain.confidence.blocks import Clustered
from isobrain.confidence.bootstrap import Bootstrap, Standardize, bootstrap_maxima
from isobrain.confidence.caution import DOUBTFUL_KURTOSIS, Caution, cautious, needs_caution, spreads
from isobrain.confidence.effect_size import CohensD
from isobrain.confidence.model import FEWEST_PEOPLE, Model, Regression
from isobrain.confidence.symmetry import MOST_LOCATIONS, Skew, weigh_skew
from isobrain.numerics.arrays import Array

_BLOCK_VALUES = 100_000
_FEWEST_FOR_KURTOSIS = 200


class Maps(NamedTuple):
    """Everyone's map of one kind. Its masks are over the locations, flattened.

    Attributes
    ----------
    samples : ndarray (people, ...)
        NaN marks missing data.
    piled : bool or ndarray of bool (locations,)
        Where values pile up at their limits (floor and ceiling effects), so that only exact bounds
        hold.
    limits : (float, float)
        Those limits, in the maps' units.
    sparse : bool or ndarray of bool (locations,)
        Where too few people have anything but 0. The band is endless there.
    has_gaps : bool
        Whether a model is fitted to those who have data where others lack them, as in a table.
        That is always so with blocks. Otherwise a model needs everyone.
    value_range : (float, float)
        What no value can pass, such as 0 for a volume. The bounds of a mean stay within it.
    """

    samples: Array
    piled: Array | bool = False
    limits: tuple[float, float] = (0.0, 1.0)
    sparse: Array | bool = False
    has_gaps: bool = False
    value_range: tuple[float, float] = (-np.inf, np.inf)


class Bounds(NamedTuple):
    lower: Array
    upper: Array
    quantile: float
    method: str
    reason: str


@dataclass
class Samples:
    """The maps are summarised a block at a time, so that they are never copied."""

    maps: Maps
    model: Model
    n_boot: int
    seed: int
    threads: int | None

    def __post_init__(self) -> None:
        self.values = self.maps.samples.reshape(len(self.maps.samples), -1)
        count, (low, high) = self.values.shape[1], self.maps.limits
        self.estimate, self.error = np.empty(count), np.empty(count)
        self.people = np.empty(count, int)
        least, most = np.fmin.reduce(self.values), np.fmax.reduce(self.values)
        self.bounded = not ((least < low) | (most > high)).any()
        self.binary = self.bounded and (low, high) == (0, 1)
        measured = np.empty((3, count)) if needs_caution(self.model) else None
        step = max(256, _BLOCK_VALUES // len(self.values))
        for block in (slice(start, start + step) for start in range(0, count, step)):
            values = self.values[:, block]
            self.estimate[block], self.error[block], residuals = self.model.fit(values)
            if measured is not None and isinstance(self.model, Regression):
                measured[:, block] = spreads(self.model, residuals)
            known = np.isfinite(values)
            if isinstance(self.model, Clustered):
                known = self.model.membership @ known > 0
            self.people[block] = known.sum(axis=0)
            self.binary = self.binary and not ((values > 0) & (values < 1)).any()
        self.enough = self.people >= max(self.model.fewest_present, FEWEST_PEOPLE)
        self.enough &= np.logical_not(self.maps.sparse)
        if isinstance(self.model, Clustered):
            self.enough &= np.isfinite(self.estimate)
        size = np.maximum(np.abs(least, dtype=float), np.abs(most, dtype=float))
        # A constant leaves rounding error for residuals, which must not pass for variance.
        self.usable = self.enough & (self.error > 1e-12 * np.where(np.isfinite(size), size, 0))
        self.caution = Caution(self.error, 0.0)
        if measured is not None and isinstance(self.model, Regression) and self.usable.any():
            self.caution = cautious(self.model, self.error, measured, self.usable)

    @property
    def has_doubtful_tails(self) -> bool:
        is_measurable = self.usable.sum() >= _FEWEST_FOR_KURTOSIS
        return bool(is_measurable and self.caution.excess_kurtosis > DOUBTFUL_KURTOSIS)

    def skew(self) -> Skew:
        columns = np.flatnonzero(self.usable)
        if not columns.size:
            return Skew(0.0, 0.0)
        # At random, since a stride could fall in step with the image's rows.
        chosen = np.sort(np.random.default_rng(0).permutation(columns)[:MOST_LOCATIONS])
        residuals = self.model.fit(self.values[:, chosen]).residuals
        if isinstance(self.model, Clustered):
            shares = self.model.influence(residuals)[self.model.ranges > 0]
            return weigh_skew(shares, self.model.effective_people)
        model = self.model if isinstance(self.model, Regression) else None
        return weigh_skew(residuals, self.model.effective_people, model)

    def maxima(self, bootstrap: Bootstrap, standardize: Standardize) -> Array:
        """The draws depend only on the seed and the people, so all kinds of map share them."""
        return bootstrap_maxima(
            self.values,
            self.model,
            self.people * self.usable,
            (bootstrap, standardize),
            self.n_boot,
            self.seed,
            self.threads,
        )

    def around(
        self, quantile: float, method: str, reason: str, error: Array | None = None
    ) -> Bounds:
        distance = quantile * np.where(self.usable, self.error if error is None else error, 1)
        lower, upper = (self.model.shifted(self.estimate, way * distance) for way in (-1, 1))
        return Bounds(*_endless_outside(self.usable, lower, upper), quantile, method, reason)

    def exact(self, where: Array, alpha: float, reason: str) -> Bounds:
        """Bonferroni over these locations. A constant one is bounded like any other."""
        tail, (low, high) = alpha / (2 * max(1, where.sum())), self.maps.limits
        model, method = self.model, "binomial" if self.binary else "hoeffding"
        origin = low * (model.weights.sum() if isinstance(model, Regression) else 1)
        estimate = np.nan_to_num((self.estimate - origin) / (high - low))
        if not isinstance(model, Regression):
            of_mean = exact.clopper_pearson if self.binary else exact.hoeffding_mean
            bounds = of_mean(estimate, self.people, tail)
        elif self.binary and (groups := model.groups()):
            shares = [
                np.nan_to_num(self.values[members].mean(axis=0, dtype=float)) for members in groups
            ]
            weights = [model.weights[members].sum() for members in groups]
            bounds = exact.binomial_contrast(
                shares, [len(members) for members in groups], weights, tail
            )
        else:
            method, bounds = (
                "hoeffding",
                exact.hoeffding_contrast(estimate, model.weights, tail, model.ranges),
            )
        lower, upper = (origin + (high - low) * bound for bound in bounds)
        return Bounds(*_endless_outside(where, lower, upper), np.nan, method, reason)

    def band(self, bounds: Bounds, alpha: float) -> ConfidenceBand:
        shape, bounds = self.maps.samples.shape[1:], self._within_range(bounds)
        error = self.model.error_of(self.estimate, self.error)
        estimate, lower, upper, error = (
            np.where(self.people == 0, np.nan, values).reshape(shape)
            for values in (self.estimate, bounds.lower, bounds.upper, error)
        )
        quantile, method, reason, people = *bounds[2:], self.people.reshape(shape)
        return ConfidenceBand(
            estimate, lower, upper, quantile, alpha, method, reason, people, error
        )

    def _within_range(self, bounds: Bounds) -> Bounds:
        """A mean lies where the values do. A slope or a difference need not."""
        total = self.model.weights.sum() if isinstance(self.model, Regression) else 1.0
        if isinstance(self.model, CohensD) or abs(total - 1) > 1e-6:
            return bounds
        least, most = self.maps.value_range
        lower = np.maximum(bounds.lower, np.fmin(least, self.estimate))
        upper = np.minimum(bounds.upper, np.fmax(most, self.estimate))
        lower, upper = _endless_outside(np.isfinite(bounds.lower), lower, upper)
        return bounds._replace(lower=lower, upper=upper)


def _endless_outside(known: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    return np.where(known, lower, -np.inf), np.where(known, upper, np.inf)
