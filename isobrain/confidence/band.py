"""A simultaneous band, and the regions that it gives at any threshold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from isobrain.confidence import thresholds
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
        """0 if the map has both signs, and one or two round thresholds that divide it."""
        return thresholds.suggest(*self._determined())

    def people_needed(self) -> float | None:
        """None if the band says something. Otherwise about how many people it would take."""
        times = thresholds.sample_size_factor(*self._determined())
        return None if times is None else times * int(self.people.max())

    def _determined(self) -> tuple[Array, Array, Array]:
        known = np.isfinite(self.lower) & np.isfinite(self.upper)
        return self.estimate[known], self.lower[known], self.upper[known]


def conjunction(bands: Sequence[ConfidenceBand], below: bool = False) -> ConfidenceBand:
    """The band of the least of joint bands' maps, which passes a threshold where they all do.

    For thresholds that they must all lie `below`, it is that of the greatest.
    """
    extreme = np.max if below else np.min
    return replace(
        bands[0],
        estimate=extreme([band.estimate for band in bands], axis=0),
        lower=extreme([band.lower for band in bands], axis=0),
        upper=extreme([band.upper for band in bands], axis=0),
        people=np.min([band.people for band in bands], axis=0),
        quantile=np.nan,
        method="conjunction",
        reason="It follows from the bands of the maps, which hold together.",
    )
