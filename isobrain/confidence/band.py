"""A simultaneous band, and the regions that it gives at any threshold."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from isobrain.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class ConfidenceRegions:
    """Three nested sets. With the band's confidence, inner <= the true set <= outer."""

    inner: Array
    estimated: Array
    outer: Array

    def labels(self) -> Array:
        """1 in the outer set alone, 2 in the estimate, 3 in the inner set."""
        return self.outer.astype(np.uint8) + self.estimated + self.inner


@dataclass(frozen=True, eq=False)
class ConfidenceBand:
    """Bounds that hold the true map everywhere at once, with probability 1 - alpha.

    Where nothing can be said the bounds are infinite. Where no one has data all three are NaN.
    """

    estimate: Array
    lower: Array
    upper: Array
    quantile: float
    """The half-width in standard errors. NaN for an exact band, which has no such number."""
    alpha: float
    method: str
    reason: str
    """Why this method was used, as a sentence."""
    people: Array
    """How many people have data at each location."""

    @property
    def undetermined(self) -> Array:
        """Locations with too few people or no variance: in every outer set, and in no inner."""
        return np.isinf(self.lower) | np.isinf(self.upper)

    def regions(self, threshold: float, below: bool | None = None) -> ConfidenceRegions:
        """Where the truth is at least `threshold`, or for a negative one at most that.

        `below` sets the direction whatever the sign.
        """
        if threshold < 0 if below is None else below:
            inner, outer = self.upper <= threshold, self.lower <= threshold
            return ConfidenceRegions(inner, self.estimate <= threshold, outer)
        inner, outer = self.lower >= threshold, self.upper >= threshold
        return ConfidenceRegions(inner, self.estimate >= threshold, outer)

    def placed_in(self, domain: Array) -> ConfidenceBand:
        """This band's locations as the True ones of a mask, in the float32 that files hold."""

        def placed(values: Array, fill: float, kind: type) -> Array:
            whole: Array = np.full(domain.shape, fill, kind)
            whole[domain] = values
            return whole

        estimate, lower, upper = (
            placed(v, np.nan, np.float32) for v in (self.estimate, self.lower, self.upper)
        )
        return replace(
            self,
            estimate=estimate,
            lower=lower,
            upper=upper,
            people=placed(self.people, 0, np.int32),
        )

    def save(self, path: Path | str) -> None:
        np.savez(path, **vars(self))

    @classmethod
    def load(cls, path: Path | str) -> ConfidenceBand:
        with np.load(path) as stored:
            return cls(
                **{key: value if value.ndim else value.item() for key, value in stored.items()}
            )

    def suggested_thresholds(self) -> list[float]:
        """Up to three round thresholds that something is sure to pass, for each sign that occurs.

        If nothing is sure, they span the estimate instead.
        """
        known = np.isfinite(self.lower)
        sure = {1: self.lower[known], -1: -self.upper[known]}
        if not any((bound > 0).any() for bound in sure.values()):
            sure = {sign: sign * self.estimate[known] for sign in sure}
        thresholds: list[float] = []
        for sign, bound in sure.items():
            if (bound > 0).any():
                low, high = np.percentile(bound[bound > 0], [10, 97])
                ticks = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
                inside = [tick for tick in ticks if low <= tick <= high] or [high]
                thresholds += [float(f"{sign * tick:.3g}") for tick in inside[:3]]
        return sorted(set(thresholds)) or [0.0]
