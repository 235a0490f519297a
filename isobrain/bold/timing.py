"""Corrections along a series' time axis."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from isobrain.arrays import Array

_OPENING_VOLUMES = 50


def count_non_steady(series: Array) -> int:
    """How many opening volumes (last axis) are still brighter than the steady state."""
    opening = series[..., :_OPENING_VOLUMES]
    signal = opening[opening[..., -1] > opening[..., -1].mean()].mean(axis=0, dtype=float)
    # The floor keeps a very quiet scan from losing volumes to drift or to the task.
    typical = np.median(signal)
    allowed = max(3.5 * 1.4826 * np.median(np.abs(signal - typical)), 0.01 * typical)
    return int(np.argmin(signal > typical + allowed))


def reference_time_s(slice_times_s: Sequence[float]) -> float:
    """The moment in each volume to which its slices are moved: the middle of the acquisition."""
    return (min(slice_times_s) + max(slice_times_s)) / 2


def correct_slice_timing(
    series: Array, slice_times_s: Sequence[float], axis: int, repetition_time_s: float
) -> None:
    """Shift, in place, every slice along `axis` to the reference time, by Fourier interpolation."""
    length = series.shape[-1]
    cycles_per_s = fft.rfftfreq(2 * length, repetition_time_s)
    for plane, time_s in zip(np.moveaxis(series, axis, 0), slice_times_s, strict=True):
        phase = np.exp(2j * np.pi * cycles_per_s * (reference_time_s(slice_times_s) - time_s))
        # Mirrored, so that the end of the run does not ring into its start.
        spectrum = fft.rfft(np.concatenate([plane, plane[..., ::-1]], axis=-1))
        plane[:] = fft.irfft(spectrum * phase.astype(np.complex64))[..., :length]
