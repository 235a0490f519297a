"""Volumes that were taken without excitation, as for NORDIC denoising, and so show no head."""

import numpy as np

from isobrain.numerics.arrays import Array

_MOST_LOCATIONS = 20_000
# The head dims by a few percent at the most during a run, and noise alone is far darker.
_DIMMEST_HEAD = 0.4
# A scanner may scale noise up, but cannot make it look like the head.
_LEAST_LIKENESS, _USUAL_LIKENESS = 0.3, 0.8


def holds_only_noise(series: Array) -> Array:
    """For each volume (the last axis) of one contrast, whether it lacks what the others show."""
    count = np.prod(series.shape[:-1])
    chosen = np.unravel_index(np.arange(0, count, 1 + count // _MOST_LOCATIONS), series.shape[:-1])
    courses = series[chosen].astype(float)
    typical = np.percentile(courses, 50, axis=1, method="higher")
    bright = typical >= typical.mean()
    dark = courses[bright].mean(axis=0) < _DIMMEST_HEAD * typical[bright].mean()
    if typical.mean() <= 0 or not np.ptp(typical):
        return np.zeros(len(dark), bool)
    centred, pattern = courses - courses.mean(axis=0), typical - typical.mean()
    sizes = np.linalg.norm(centred, axis=0) * np.linalg.norm(pattern)
    likeness = pattern @ centred / np.maximum(sizes, 1e-30)
    return dark | ((likeness < _LEAST_LIKENESS) & (np.median(likeness) > _USUAL_LIKENESS))
