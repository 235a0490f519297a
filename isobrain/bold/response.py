"""The haemodynamic response to events, integrated exactly."""

import numpy as np
from scipy.special import gamma, gammainc

from isobrain.numerics.arrays import Array

IMPULSE_S = 1.0
"""Brief events are scaled as if they lasted this long, as SPM scales those of no duration."""

# SPM's canonical response: a gamma density of shape 6, less a sixth of one of shape 16.
_SHAPES, _WEIGHTS, _LENGTH_S = (6, 16), (1, -1 / 6), 32.0
# Below this, a logged duration tells of the screen's refresh and not of the stimulus's weight.
_BRIEFEST_S = 0.1


def response_to(times_s: Array, onsets_s: Array, durations_s: Array, amplitudes: Array) -> Array:
    """One condition's regressor at rising times. A long block of amplitude 1 reaches 1."""
    total = np.zeros(len(times_s))
    for onset_s, duration_s, area_s in zip(
        onsets_s, durations_s, amplitudes * event_areas_s(durations_s), strict=True
    ):
        during = slice(*np.searchsorted(times_s, [onset_s, onset_s + duration_s + _LENGTH_S]))
        total[during] += area_s * _mean_response(times_s[during] - onset_s, duration_s)
    return total / _integral(np.array(_LENGTH_S))


def event_areas_s(durations_s: Array) -> Array:
    """How many seconds of stimulus each of a condition's events counts for.

    An effect per second of a 3 ms flash would be enormous. So a condition whose events are brief
    is scaled until they count for `IMPULSE_S` on average, and keep their proportions.
    """
    lasting = durations_s > 0
    areas_s = np.maximum(durations_s, _BRIEFEST_S)
    if lasting.any():
        areas_s = areas_s * max(1.0, IMPULSE_S / areas_s[lasting].mean())
    return np.where(lasting, areas_s, IMPULSE_S)


def _mean_response(lags_s: Array, duration_s: float) -> Array:
    if duration_s < 1e-6:
        densities = [lags_s ** (k - 1) * np.exp(-lags_s) / gamma(k) for k in _SHAPES]
        return np.tensordot(_WEIGHTS, densities, 1)
    return (_integral(lags_s) - _integral(lags_s - duration_s)) / duration_s


def _integral(lags_s: Array) -> Array:
    return np.tensordot(_WEIGHTS, [gammainc(k, lags_s.clip(0, _LENGTH_S)) for k in _SHAPES], 1)
