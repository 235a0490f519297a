"""From people's maps to a band: which locations count, which method, and how wide."""

import warnings
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from isobrain.confidence import exact
from isobrain.confidence.band import ConfidenceBand
from isobrain.confidence.bootstrap import Bootstrap, Standardize, bootstrap_maxima
from isobrain.confidence.model import ENOUGH_PEOPLE, FEWEST_PEOPLE, Model, Regression, choose_model
from isobrain.confidence.symmetry import MOST_LOCATIONS, Symmetry, assess_symmetry
from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

_BLOCK_VALUES = 250_000


class CoverageWarning(UserWarning):
    """The band may hold the truth less often than its confidence level says."""


class _Bounds(NamedTuple):
    lower: Array
    upper: Array
    quantile: float
    method: str
    reason: str


def confidence_band(
    samples: Array,
    alpha: float = 0.05,
    n_boot: int = 5000,
    bootstrap: Bootstrap | Literal["auto"] = "auto",
    standardize: Standardize = "t",
    seed: int = 0,
    *,
    design: Array | None = None,
    contrast: Array | None = None,
    fractions: bool = False,
    threads: int | None = None,
) -> ConfidenceBand:
    """A simultaneous band for the mean of `samples` (people, ...), in which NaN marks missing data.

    With a `design` (people, p) and a `contrast` (p,), the band is for that contrast instead.
    `fractions` says that values are probabilities, which may pile up at 0 and 1: "auto" then
    takes an exact band. `threads` defaults to as many as NumPy uses, and never changes the result.
    """
    samples = np.asarray(samples)
    _check_options(alpha, n_boot, bootstrap, standardize)
    if samples.ndim < 1 or not samples.size:
        raise ValueError("samples must have the shape (people, ...), and not be empty.")
    model = choose_model(len(samples), design, contrast)
    cohort = _Cohort(samples.reshape(len(samples), -1), model, alpha, n_boot, seed, threads)
    if bootstrap == "auto" and standardize == "t":
        bounds = _choose(cohort, fractions)
    else:
        bounds = _as_asked(cohort, "rademacher" if bootstrap == "auto" else bootstrap, standardize)
    if np.isfinite(bounds.quantile) and model.effective_people < ENOUGH_PEOPLE - 0.5:
        _warn(
            f"With fewer than {ENOUGH_PEOPLE} people, or as few in a group, coverage is uncertain."
        )
    nobody = cohort.people == 0
    estimate, lower, upper = (
        np.where(nobody, np.nan, values).reshape(samples.shape[1:])
        for values in (cohort.estimate, bounds.lower, bounds.upper)
    )
    people = cohort.people.reshape(samples.shape[1:])
    return ConfidenceBand(
        estimate, lower, upper, bounds.quantile, alpha, bounds.method, bounds.reason, people
    )


@dataclass
class _Cohort:
    """Samples (people, locations), summarised a block at a time so that they are never copied."""

    samples: Array
    model: Model
    alpha: float
    n_boot: int
    seed: int
    threads: int | None

    def __post_init__(self) -> None:
        count = self.samples.shape[1]
        self.estimate, self.error, self.people = (
            np.empty(count),
            np.empty(count),
            np.empty(count, int),
        )
        self.binary = self.bounded = True
        step = max(1, _BLOCK_VALUES // len(self.samples))
        for block in (slice(start, start + step) for start in range(0, count, step)):
            values = self.samples[:, block]
            self.estimate[block], self.error[block], _ = self.model.fit(values)
            self.people[block] = np.isfinite(values).sum(axis=0)
            self.bounded = self.bounded and not ((values < 0) | (values > 1)).any()
            self.binary = self.bounded and self.binary and not ((values > 0) & (values < 1)).any()
        self.enough = self.people >= max(self.model.fewest_present, FEWEST_PEOPLE)
        # A constant leaves rounding error for residuals, which must not pass for variance.
        self.usable = self.enough & self._varies()

    def _varies(self) -> Array:
        size = np.maximum(
            *(np.abs(pick.reduce(self.samples), dtype=float) for pick in (np.fmax, np.fmin))
        )
        return self.error > 1e-12 * np.where(np.isfinite(size), size, 0)

    def symmetry(self) -> Symmetry:
        columns = np.flatnonzero(self.usable)
        if not columns.size:
            return Symmetry(False, 0.0)
        chosen = columns[:: 1 + len(columns) // MOST_LOCATIONS]
        residuals = self.model.fit(self.samples[:, chosen]).residuals
        return assess_symmetry(residuals, self.model.effective_people)

    def bootstrapped(self, bootstrap: Bootstrap, standardize: Standardize, reason: str) -> _Bounds:
        if not self.usable.any():
            raise DataError(
                "No location both has enough people and varies among them. Check that the maps "
                "overlap, and that they are not copies of one map."
            )
        maxima = bootstrap_maxima(
            self.samples,
            self.model,
            self.people * self.usable,
            (bootstrap, standardize),
            self.n_boot,
            self.seed,
            self.threads,
        )
        quantile = float(np.quantile(maxima, 1 - self.alpha, method="higher"))
        half_width = quantile * np.where(self.usable, self.error, 1)
        lower, upper = self._where(
            self.usable, self.estimate - half_width, self.estimate + half_width
        )
        return _Bounds(lower, upper, quantile, f"{bootstrap}-{standardize}", reason)

    def exact(self, reason: str) -> _Bounds:
        """Bonferroni over the locations. A constant location is bounded like any other."""
        tail = self.alpha / (2 * max(1, self.enough.sum()))
        estimate = np.nan_to_num(self.estimate)
        if isinstance(self.model, Regression):
            method, bounds = (
                "hoeffding",
                exact.hoeffding_contrast(estimate, self.model.weights, tail),
            )
        elif self.binary:
            method, bounds = "binomial", exact.clopper_pearson(estimate, self.people, tail)
        else:
            method, bounds = "hoeffding", exact.hoeffding_mean(estimate, self.people, tail)
        return _Bounds(*self._where(self.enough, *bounds), np.nan, method, reason)

    @staticmethod
    def _where(known: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.where(known, lower, -np.inf), np.where(known, upper, np.inf)


def _choose(cohort: _Cohort, fractions: bool) -> _Bounds:
    if cohort.binary:
        return cohort.exact("The maps hold only 0 and 1, which no bootstrap covers.")
    if fractions:
        if not cohort.bounded:
            raise DataError("Probability maps must lie in [0, 1]. Rescale them.")
        return cohort.exact("The maps are probabilities, which pile up at 0 and 1.")
    symmetry = cohort.symmetry()
    measured = f"skewness about {symmetry.skewness:.2f}"
    if not symmetry.skewed:
        return cohort.bootstrapped("rademacher", "t", f"The residuals look symmetric ({measured}).")
    skewed = f"The residuals are skewed ({measured})"
    candidates = [
        cohort.bootstrapped(
            "nonparametric", "t", f"{skewed}, so flipping their signs would not cover."
        )
    ]
    if cohort.bounded:
        candidates.append(
            cohort.exact(f"{skewed} and lie in [0, 1], where resampling gave a wider band.")
        )
    return min(candidates, key=lambda bounds: (bounds.upper - bounds.lower)[cohort.usable].mean())


def _as_asked(cohort: _Cohort, bootstrap: Bootstrap, standardize: Standardize) -> _Bounds:
    if bootstrap == "gaussian" or standardize == "z":
        _warn(
            f"The {bootstrap}-{standardize} bootstrap covers far less often than stated. "
            "Prefer auto."
        )
    elif cohort.binary:
        _warn("No bootstrap covers maps of 0 and 1. Prefer auto, which is exact for them.")
    elif bootstrap == "rademacher" and cohort.symmetry().skewed:
        _warn("The residuals are skewed, and rademacher-t does not cover then. Prefer auto.")
    return cohort.bootstrapped(bootstrap, standardize, "It was asked for.")


def _check_options(alpha: float, n_boot: int, bootstrap: str, standardize: str) -> None:
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha}.")
    if n_boot * alpha < 1:
        raise ValueError(
            f"n_boot must be at least 1/alpha, {np.ceil(1 / alpha):.0f}, not {n_boot}."
        )
    for name, given, known in (
        ("bootstrap", bootstrap, ("auto", *get_args(Bootstrap))),
        ("standardize", standardize, get_args(Standardize)),
    ):
        if given not in known:
            raise ValueError(f"{name} must be one of {', '.join(known)}, not {given!r}.")


def _warn(message: str) -> None:
    warnings.warn(message, CoverageWarning, stacklevel=3)
