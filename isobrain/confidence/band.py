"""A simultaneous band, and the regions that it gives at any threshold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from isobrain.confidence import thresholds
from isobrain.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class ConfidenceRegions:
    """Three nested sets. With the band's confidence, inner <= the true set <= outer.

    Attributes
    ----------
    inner : ndarray of bool
        Where the truth surely passes the threshold.
    estimated : ndarray of bool
        Where the estimate does.
    outer : ndarray of bool
        Where the truth possibly does.
    """

    inner: Array
    estimated: Array
    outer: Array

    def labels(self) -> Array:
        """1 in the outer set alone, 2 in the estimate, 3 in the inner set."""
        return self.outer.astype(np.uint8) + self.estimated + self.inner


@dataclass(frozen=True, eq=False)
class ConfidenceBand:
    """Bounds that hold the true map everywhere at once, with probability 1 - alpha.

    Attributes
    ----------
    estimate, lower, upper : ndarray
        In the shape and the units of one person's map. Where nothing can be said the bounds are
        infinite. Where no one has data all three are NaN.
    quantile : float
        The half-width in standard errors. NaN for an exact band, which has no such number.
    alpha : float
        The family-wise error rate.
    method : str
        The bootstrap or the exact bound that was used.
    reason : str
        Why that was used, as a sentence.
    people : ndarray of int
        How many people have data at each location.
    error : ndarray or None
        The estimate's standard error. A conjunction has none.
    p_max_t, p_tfce : ndarray or None
        From a `permutation_test` of the same contrast, to be kept beside the band.
    """

    estimate: Array
    lower: Array
    upper: Array
    quantile: float
    alpha: float
    method: str
    reason: str
    people: Array
    error: Array | None = None
    p_max_t: Array | None = None
    p_tfce: Array | None = None

    @property
    def undetermined(self) -> Array:
        """Locations with too few people or no variance: in every outer set, and in no inner."""
        return np.isinf(self.lower) | np.isinf(self.upper)

    def regions(self, threshold: float, below: bool | None = None) -> ConfidenceRegions:
        """Invert the band into confidence regions. They hold for all thresholds at once.

        Parameters
        ----------
        threshold : float
            In the map's units.
        below : bool, optional
            Whether to ask where the truth is at most the threshold, and not at least. By default
            that is so for a negative one.

        Returns
        -------
        ConfidenceRegions
            The inner, the estimated and the outer set.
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

        arrays = {
            k: v for k, v in vars(self).items() if isinstance(v, np.ndarray) and k != "people"
        }
        spread: dict[str, Any] = {k: placed(v, np.nan, np.float32) for k, v in arrays.items()}
        return replace(self, people=placed(self.people, 0, np.int32), **spread)

    def save(self, path: Path | str) -> None:
        np.savez(path, **{key: value for key, value in vars(self).items() if value is not None})

    @classmethod
    def load(cls, path: Path | str) -> ConfidenceBand:
        with np.load(path) as stored:
            return cls(
                **{key: value if value.ndim else value.item() for key, value in stored.items()}
            )

    def suggested_thresholds(self) -> list[float]:
        """0 if the map has both signs, and one or two round thresholds that divide it."""
        return thresholds.suggest(*self._determined())

    def people_needed(self, is_comparison: bool = False) -> float | None:
        """None if the band says something. Otherwise about how many people it would take."""
        times = thresholds.sample_size_factor(*self._determined(), is_comparison)
        return None if times is None else times * int(self.people.max())

    def _determined(self) -> tuple[Array, Array, Array]:
        known = np.isfinite(self.lower) & np.isfinite(self.upper)
        return self.estimate[known], self.lower[known], self.upper[known]


def conjunction(bands: Sequence[ConfidenceBand], below: bool = False) -> ConfidenceBand:
    """Make the band of the least of several maps, which passes a threshold where they all do.

    Parameters
    ----------
    bands : sequence of ConfidenceBand
        From `joint_bands`, of one shape and in one unit.
    below : bool
        For thresholds that all must lie below, take the greatest of the maps.

    Returns
    -------
    ConfidenceBand
        With the confidence of the joint bands.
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
        error=None,
        p_max_t=None,
        p_tfce=None,
    )


def largest_difference(bands: Sequence[ConfidenceBand]) -> ConfidenceBand:
    """Make the band of the largest magnitude among contrasts, such as all pairs of levels.

    Its inner set at 0 is where some of them surely differs from 0. Its lower bound is not raised
    to 0 elsewhere, since that set would then hold everything.

    Parameters
    ----------
    bands : sequence of ConfidenceBand
        From `joint_bands`, of one map.

    Returns
    -------
    ConfidenceBand
        With the confidence of the joint bands.
    """
    negated = [replace(b, estimate=-b.estimate, lower=-b.upper, upper=-b.lower) for b in bands]
    tested = {name: [getattr(band, name) for band in bands] for name in ("p_max_t", "p_tfce")}
    least = {name: np.min(maps, axis=0) for name, maps in tested.items() if maps[0] is not None}
    return replace(conjunction([*bands, *negated], below=True), **least)
