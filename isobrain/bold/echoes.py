"""Combining a run's echoes, each weighted by the BOLD contrast that it has (Posse et al. 1999)."""

from collections.abc import Sequence

import numpy as np

from isobrain.bold.resample import has_signal
from isobrain.numerics.arrays import Array

# From the edge of a sinus to fluid. Noise alone gives a fit outside these.
_T2STAR_S = (0.005, 0.5)
# Of its median in the brain. Below this a late echo has dropped out, and is left out.
_DROPOUT = 1 / 3


def fit_t2star_s(means: Array, echo_times_s: Sequence[float]) -> Array:
    """From each echo's mean signal (echoes, ...), by a line through their logarithms.

    Each echo counts by its squared signal, so one that has decayed into noise counts for little.
    """
    signal = np.maximum(np.nan_to_num(means).astype(float), 1e-6)
    times_s = np.reshape(echo_times_s, (-1, *[1] * (signal.ndim - 1)))
    weights = signal**2 / (signal**2).sum(axis=0)
    centred_s = times_s - (weights * times_s).sum(axis=0)
    spread = np.maximum((weights * centred_s**2).sum(axis=0), 1e-30)
    rate = -(weights * centred_s * np.log(signal)).sum(axis=0) / spread
    return 1 / rate.clip(1 / _T2STAR_S[1], 1 / _T2STAR_S[0])


def combine_echoes(echoes: Sequence[Array], echo_times_s: Sequence[float]) -> Array:
    """One series from several, each (volumes, locations). The earliest is first."""
    means = np.array([echo.mean(axis=0) for echo in echoes])
    t2star_s = fit_t2star_s(means, echo_times_s)
    weights = np.array([time_s * np.exp(-time_s / t2star_s) for time_s in echo_times_s])
    if (brain := has_signal(echoes[0])).any():
        weights[2:] *= means[2:] >= _DROPOUT * np.median(means[2:, brain], axis=1, keepdims=True)
    weights = (weights / weights.sum(axis=0)).astype(np.float32)
    combined = weights[0] * echoes[0]
    for weight, echo in zip(weights[1:], echoes[1:], strict=True):
        combined += weight * echo
    return combined
