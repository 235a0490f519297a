"""Which bounds each location gets, so that those of all the maps hold at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isobrain.confidence.blocks import Clustered
from isobrain.confidence.bootstrap import Bootstrap, Standardize
from isobrain.confidence.effect_size import CohensD
from isobrain.confidence.samples import Bounds, Samples
from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

_BINARY = "The maps hold only 0 and 1, which no bootstrap covers."
_PILED = "The maps are probabilities, which pile up at 0 and 1."
_PARTLY_PILED = "Where the probabilities pile up at 0 or 1, the bounds are Hoeffding's."
_NARROWER = "The residuals are skewed and lie in [0, 1], where resampling gave a wider band."
_ALL_ZERO = "Hardly anyone has a value other than 0."


class _Critical(NamedTuple):
    quantile: float
    method: str
    reason: str


def choose_bounds(cohorts: Sequence[Samples], alpha: float) -> list[Bounds]:
    """One bootstrap quantile serves all the maps. Exact bounds take a Bonferroni share of alpha."""
    piled = [cohort.enough & (cohort.binary or cohort.maps.piled) for cohort in cohorts]
    for cohort, where in zip(cohorts, piled, strict=True):
        if where.any() and not cohort.bounded:
            raise DataError("Probability maps must lie in [0, 1]. Rescale them.")
        cohort.usable &= ~where
        if not where.any():
            _require_variance(cohort)
    drawn = [cohort for cohort in cohorts if cohort.usable.any()]
    share = alpha / max(1, len(drawn) + sum(where.any() for where in piled))
    critical = _Critical(np.nan, "none", _ALL_ZERO)
    if drawn:
        critical = _as_skew_asks(drawn, share * len(drawn))
    found = [_bounds(*pair, critical, share) for pair in zip(cohorts, piled, strict=True)]
    first, *others = cohorts
    is_skewed = critical.method != "rademacher-t" and not isinstance(first.model, CohensD)
    if drawn and is_skewed and first.bounded and not others and not piled[0].any():
        candidates = found[0], first.exact(first.enough, alpha, _NARROWER)
        return [
            min(candidates, key=lambda bounds: (bounds.upper - bounds.lower)[first.usable].mean())
        ]
    return found


def joint_quantile(
    cohorts: Sequence[Samples], bootstrap: Bootstrap, standardize: Standardize, alpha: float
) -> float:
    """Of the largest standardised error in any of the maps."""
    for cohort in cohorts:
        _require_variance(cohort)
    maxima = [cohort.maxima(bootstrap, standardize) for cohort in cohorts if cohort.usable.any()]
    if not maxima:
        return np.nan
    return float(np.quantile(np.max(maxima, axis=0), 1 - alpha, method="higher"))


def _require_variance(cohort: Samples) -> None:
    if not cohort.usable.any() and not np.any(cohort.maps.sparse):
        raise DataError(
            "No location both has enough people and varies among them. Check that the maps "
            "overlap, and that they are not copies of one map."
        )


def _bounds(cohort: Samples, piled: Array, critical: _Critical, share: float) -> Bounds:
    # Flipping signs covers a slope however heavy the tails, if they are symmetric.
    is_plain = critical.method == "rademacher-t" and not isinstance(cohort.model, Clustered)
    drawn = cohort.around(*critical, None if is_plain else cohort.caution.error)
    if not piled.any():
        return drawn
    exact = cohort.exact(piled, share, _BINARY if cohort.binary else _PILED)
    if not cohort.usable.any():
        return exact
    return drawn._replace(
        lower=np.where(piled, exact.lower, drawn.lower),
        upper=np.where(piled, exact.upper, drawn.upper),
        reason=f"{drawn.reason} {_PARTLY_PILED}",
    )


def _as_skew_asks(cohorts: Sequence[Samples], alpha: float) -> _Critical:
    """Flipping signs is tight but needs symmetry, and resampling is safe but wide."""
    if isinstance(cohorts[0].model, CohensD):
        evidence, reason = 1.0, "The error of Cohen's d is skewed, even where the maps are not."
    else:
        evidence, size = max(cohort.skew() for cohort in cohorts)
        measured = f"(skewness about {size:.2f})"
        reason = f"The residuals are skewed {measured}, so flipping their signs would not cover."
        hidden = max(cohort.caution.hidden_skew(cohort.model.people) for cohort in cohorts)
        if hidden > evidence:
            evidence, reason = hidden, "The residuals have heavy tails, which sway a slope."
    if evidence == 1:
        resampled = joint_quantile(cohorts, "nonparametric", "t", alpha)
        return _Critical(resampled, "nonparametric-t", reason)
    flipped = joint_quantile(cohorts, "rademacher", "t", alpha)
    if not evidence:
        return _Critical(flipped, "rademacher-t", f"The residuals look symmetric {measured}.")
    resampled = joint_quantile(cohorts, "nonparametric", "t", alpha)
    # Harmonic, since resampling a handful of people can give an endless quantile.
    between = 1 / ((1 - evidence) / flipped + evidence / resampled)
    reason = (
        f"The residuals may be skewed {measured} or heavy-tailed, so the quantile lies between "
        f"that of flipping signs ({flipped:.2f}) and that of resampling ({resampled:.2f})."
    )
    return _Critical(min(between, resampled), "blended-t", reason)
