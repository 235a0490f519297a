"""Percent signal change needs a baseline, which demeaning and z-scoring take away."""

import warnings

import numpy as np

from isobrain.errors import DataError, DataWarning
from isobrain.numerics.arrays import Array

_MOST_LOCATIONS = 20_000
# Of the level over its variation. Air has 2, and brain 20 or more.
_LEAST_SNR = 3.0


def require_baseline(series: Array, label: str) -> None:
    """Refuse a run (time last) that was demeaned or standardised, and warn of one rescaled."""
    count = np.prod(series.shape[:-1])
    chosen = np.unravel_index(np.arange(0, count, 1 + count // _MOST_LOCATIONS), series.shape[:-1])
    courses = np.nan_to_num(series[chosen].astype(float))
    courses = courses[np.ptp(courses, axis=1) > 0]
    if len(courses) < 10:
        return
    levels = np.median(courses, axis=1)
    spreads = 1.4826 * np.median(np.abs(courses - levels[:, None]), axis=1)
    means, deviations = courses.mean(axis=1), courses.std(axis=1)
    one_mean = np.ptp(np.percentile(means, [10, 90])) < 0.02 * np.median(deviations)
    one_deviation = np.ptp(np.percentile(deviations, [10, 90])) < 1e-3 * np.median(deviations)
    if np.mean(levels > _LEAST_SNR * spreads) < 0.02 or (one_mean and one_deviation):
        raise DataError(
            f"{label} was demeaned or z-scored, so it has no baseline for percent signal change. "
            "Supply the series as it was before that."
        )
    if one_mean:
        warnings.warn(
            f"Every location of {label} has a mean of {np.median(means):.4g}. If each was scaled "
            "to that, all is well. If it was demeaned and this was added, effects are not percent "
            "signal change: supply the series as it was before.",
            DataWarning,
            stacklevel=2,
        )
