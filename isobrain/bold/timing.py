"""Corrections along a series' time axis."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import fft

from isobrain.errors import DataWarning
from isobrain.images.noise_volumes import holds_only_noise
from isobrain.numerics.arrays import Array

# Enough for a median, and too few for drift to matter.
_OPENING_VOLUMES = 50


def volumes_with_signal(series: Array, label: str) -> slice:
    """The run (time last) without the noise-only volumes at either end. Each kind is warned of."""
    noise = holds_only_noise(series)
    start, stop = int(noise.argmin()), len(noise) - int(noise[::-1].argmin())
    messages = [
        f"The {end} {count} volume(s) of {label} hold only noise, and were dropped."
        for end, count in (("first", start), ("last", len(noise) - stop))
        if count
    ]
    if within := [str(start + at) for at in np.flatnonzero(noise[start:stop])]:
        messages.append(
            f"Volume(s) {', '.join(within)} of {label}, counted from 0, hold only noise in the "
            "middle of the run, and spoil its fit. Convert the run again, or leave it out."
        )
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=2)
    return slice(start, stop)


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


def correct_uneven_slice_timing(
    series: Array, slice_times_s: Sequence[float], axis: int, onsets_s: Array
) -> None:
    """The same where volumes begin at uneven times. Only lines are safe across their gaps."""
    volumes = np.arange(len(onsets_s))
    for plane, time_s in zip(np.moveaxis(series, axis, 0), slice_times_s, strict=True):
        at = np.interp(onsets_s + reference_time_s(slice_times_s), onsets_s + time_s, volumes)
        before = np.minimum(at.astype(int), len(volumes) - 2)
        plane[:] = plane[..., before] + (at - before) * np.diff(plane)[..., before]
