"""From people's maps to a band."""

import warnings
from collections.abc import Sequence
from itertools import islice
from typing import Literal, get_args

import numpy as np

from isobrain.confidence.band import ConfidenceBand
from isobrain.confidence.bootstrap import Bootstrap, Standardize
from isobrain.confidence.choice import choose_bounds, joint_quantile
from isobrain.confidence.effect_size import CohensD
from isobrain.confidence.families import EffectSize, Part, each_contrast, parts_of
from isobrain.confidence.model import ENOUGH_PEOPLE
from isobrain.confidence.samples import Bounds, Maps, Samples
from isobrain.errors import DataError
from isobrain.numerics.arrays import Array


class CoverageWarning(UserWarning):
    """The band may hold the truth less often than its confidence level says."""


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
    effect_size: EffectSize = "mean",
    blocks: Array | None = None,
) -> ConfidenceBand:
    """Estimate a simultaneous confidence band for a mean, or for a contrast of a linear model.

    Parameters
    ----------
    samples : ndarray (people, ...)
        Each person's map, in any units. NaN marks missing data.
    alpha : float
        The family-wise error rate.
    n_boot : int
        The number of bootstrap samples.
    bootstrap : {"auto", "rademacher", "gaussian", "nonparametric"}
        Multipliers of either kind, or resampling. "auto" looks at the residuals' skew.
    standardize : {"t", "z"}
        By each bootstrap sample's deviation, or by the original's.
    seed : int
        For the bootstrap.
    design : ndarray (people, p), optional
        A second-level design matrix, with its intercept.
    contrast : ndarray (p,), optional
        The weights of its columns.
    fractions : bool
        Whether the values are probabilities, which may pile up at 0 and 1. "auto" then takes an
        exact band.
    threads : int, optional
        By default as many as NumPy uses. It never changes the result.
    effect_size : {"mean", "cohens-d"}
        The latter divides by the residuals' standard deviation.
    blocks : ndarray (rows,), optional
        A label for each row of the samples, such as its person or its family. Rows that share one
        are not independent, and are resampled together.

    Returns
    -------
    ConfidenceBand
        In the shape of one map.

    References
    ----------
    Qin, Davenport and Schwartzman, "Simultaneous confidence regions for image excursion sets".
    Telschow and Schwartzman (2022). For Cohen's d, Bowring et al. (2021).
    """
    if contrast is not None and np.ndim(contrast) > 1:
        raise ValueError("contrast must have the shape (p,). For several, use joint_bands.")
    (band,) = joint_bands(
        [Maps(np.asarray(samples), fractions)],
        alpha,
        n_boot,
        bootstrap,
        standardize,
        seed,
        design=design,
        contrast=contrast,
        threads=threads,
        effect_size=effect_size,
        blocks=blocks,
    )
    return band


def joint_bands(
    maps: Sequence[Maps],
    alpha: float = 0.05,
    n_boot: int = 5000,
    bootstrap: Bootstrap | Literal["auto"] = "auto",
    standardize: Standardize = "t",
    seed: int = 0,
    *,
    design: Array | None = None,
    contrast: Array | None = None,
    threads: int | None = None,
    effect_size: EffectSize = "mean",
    blocks: Array | None = None,
) -> list[ConfidenceBand]:
    """Estimate bands of several maps of the same people, which all hold at once.

    Parameters
    ----------
    maps : sequence of Maps
        With the people in one order. The maps may differ in shape.
    alpha : float
        The family-wise error rate.
    n_boot : int
        The number of bootstrap samples.
    bootstrap : {"auto", "rademacher", "gaussian", "nonparametric"}
        Multipliers of either kind, or resampling. "auto" looks at the residuals' skew.
    standardize : {"t", "z"}
        By each bootstrap sample's deviation, or by the original's.
    seed : int
        For the bootstrap.
    design : ndarray (people, p), optional
        A second-level design matrix, with its intercept.
    contrast : ndarray (p,) or (contrasts, p), optional
        The weights of its columns. Several contrasts are one family.
    threads : int, optional
        By default as many as NumPy uses. It never changes the result.
    effect_size : {"mean", "cohens-d"}
        The latter divides by the residuals' standard deviation.
    blocks : ndarray (rows,), optional
        A label for each row of the samples, such as its person or its family. Rows that share one
        are not independent, and are resampled together.

    Returns
    -------
    list of ConfidenceBand
        For the first map each contrast's, then for the second, and so on.
    """
    _check_options(alpha, n_boot, bootstrap, standardize, effect_size)
    if not maps or any(family.samples.ndim < 1 or not family.samples.size for family in maps):
        raise ValueError("samples must have the shape (people, ...), and not be empty.")
    if len({len(family.samples) for family in maps}) > 1:
        raise ValueError("All the maps must be of the same people, in the same order.")
    families = [
        parts_of(family, design, weights, blocks, effect_size)
        for family in maps
        for weights in each_contrast(contrast)
    ]
    cohorts = [
        Samples(part.maps, part.model, n_boot, seed, threads)
        for parts in families
        for part in parts
    ]
    if effect_size == "cohens-d" and any(
        np.any(cohort.maps.piled) or (cohort.binary and cohort.usable.any()) for cohort in cohorts
    ):
        raise DataError(
            "Cohen's d of masks or probabilities has no valid band, since they pile up at 0 and 1. "
            "Ask for their mean."
        )
    if bootstrap == "auto" and standardize == "t":
        bounds = choose_bounds(cohorts, alpha)
    else:
        asked = "rademacher" if bootstrap == "auto" else bootstrap
        bounds = _as_asked(cohorts, alpha, asked, standardize)
    is_drawn = any(np.isfinite(band.quantile) for band in bounds)
    if (
        is_drawn
        and min(parts[0].model.effective_people for parts in families) < ENOUGH_PEOPLE - 0.5
    ):
        _warn(
            f"With fewer than {ENOUGH_PEOPLE} people, or as few in a group, coverage is uncertain."
        )
    if is_drawn and any(cohort.has_doubtful_tails for cohort in cohorts):
        _warn(
            "A few people's maps lie far from the model, and such people decide a slope. In such "
            "cohorts a 95% band may hold only nine times in ten. Look at the scatter plots."
        )
    bands = (cohort.band(limits, alpha) for cohort, limits in zip(cohorts, bounds, strict=True))
    return [_joined(parts, list(islice(bands, len(parts)))) for parts in families]


def _joined(parts: Sequence[Part], bands: Sequence[ConfidenceBand]) -> ConfidenceBand:
    """The first band, with the others in their columns."""
    whole = bands[0]
    for part, band in zip(parts[1:], bands[1:], strict=True):
        for name in ("estimate", "lower", "upper", "people", "error"):
            getattr(whole, name).flat[part.columns] = getattr(band, name)
    return whole


def _as_asked(
    cohorts: Sequence[Samples], alpha: float, bootstrap: Bootstrap, standardize: Standardize
) -> list[Bounds]:
    if bootstrap == "gaussian" or standardize == "z":
        _warn(
            f"The {bootstrap}-{standardize} bootstrap covers far less often than stated. "
            "Prefer auto."
        )
    elif any(cohort.binary for cohort in cohorts):
        _warn("No bootstrap covers maps of 0 and 1. Prefer auto, which is exact for them.")
    elif bootstrap == "rademacher" and isinstance(cohorts[0].model, CohensD):
        _warn("For Cohen's d, rademacher-t covers only where the maps are Gaussian. Prefer auto.")
    elif bootstrap == "rademacher" and any(cohort.skew().evidence == 1 for cohort in cohorts):
        _warn("The residuals are skewed, and rademacher-t does not cover then. Prefer auto.")
    quantile = joint_quantile(cohorts, bootstrap, standardize, alpha)
    method = f"{bootstrap}-{standardize}"
    return [cohort.around(quantile, method, "It was asked for.") for cohort in cohorts]


def _check_options(
    alpha: float, n_boot: int, bootstrap: str, standardize: str, effect_size: str
) -> None:
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha}.")
    if n_boot * alpha < 1:
        raise ValueError(
            f"n_boot must be at least 1/alpha, {np.ceil(1 / alpha):.0f}, not {n_boot}."
        )
    for name, given, known in (
        ("bootstrap", bootstrap, ("auto", *get_args(Bootstrap))),
        ("standardize", standardize, get_args(Standardize)),
        ("effect_size", effect_size, get_args(EffectSize)),
    ):
        if given not in known:
            raise ValueError(f"{name} must be one of {', '.join(known)}, not {given!r}.")


def _warn(message: str) -> None:
    warnings.warn(message, CoverageWarning, stacklevel=2)
