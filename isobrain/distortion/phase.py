"""A field from gradient echoes: their phase is unwrapped, smoothed, and carried past the brain."""

import numpy as np
from scipy import ndimage
from skimage.restoration import unwrap_phase

from isobrain.errors import DataError
from isobrain.images.morphology import largest_piece
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly

_SIEMENS_RANGE = 4096
# Of the bright tissue. Dimmer voxels have mostly noise for a phase.
_DIMMEST = 0.2
_FWHM_MM, _BEYOND_FWHM_MM = 4.0, 10.0
_FEWEST_WRAPS = 5


def in_radians(phase: Array) -> Array:
    """Scanners store a turn in units of their own, whose range the noise in the air fills."""
    low, high = float(phase.min()), float(phase.max())
    if max(high, -low) <= 2 * np.pi + 0.01:
        return phase
    # A masked image need not fill it, so Siemens' two ranges are known by their sizes.
    if low >= 0 and _SIEMENS_RANGE / 2 < high <= _SIEMENS_RANGE:
        low, high = 0, _SIEMENS_RANGE
    elif low < 0 and 1000 * np.pi + 1 < max(high, -low) <= _SIEMENS_RANGE:
        low, high = -_SIEMENS_RANGE, _SIEMENS_RANGE
    return 2 * np.pi * ((phase - low) / (high - low) - 0.5)


def field_from_phase(difference: Volume, magnitude: Volume, between_echoes_s: float) -> Volume:
    """In Hz, from a difference in radians. Of the fields that fit, it is that nearest 0."""
    inside = _head(magnitude, difference)
    wrapped = np.ma.array(np.angle(np.exp(1j * difference.data)), mask=~inside)
    turns = unwrap_phase(wrapped.squeeze(), rng=0).filled(0).reshape(inside.shape) / (2 * np.pi)
    turns -= np.rint(np.median(turns[inside]))
    return smooth_field(difference.with_data(turns / between_echoes_s), magnitude)


def wrapping_range_hz(hz: Volume, magnitude: Volume) -> float | None:
    """The period of a map in Hz, if neighbours inside the head jump across nearly all its range."""
    inside, period = _head(magnitude, hz), float(np.ptp(hz.data))
    values = np.where(inside, hz.data, np.nan)
    jumps = sum(np.count_nonzero(np.abs(np.diff(values, axis=k)) > 0.75 * period) for k in range(3))
    return period if jumps >= _FEWEST_WRAPS else None


@formerly("cleaned")
def smooth_field(hz: Volume, magnitude: Volume) -> Volume:
    """Without spikes, and continued smoothly where the magnitude shows no tissue."""
    inside = _head(magnitude, hz)
    nearest = ndimage.distance_transform_edt(~inside, hz.grid.spacing_mm, False, True)
    median = ndimage.median_filter(hz.data[tuple(nearest)], 3)
    # The outermost voxels are the noisiest, and all that lies beyond would inherit them.
    data = np.where(ndimage.binary_erosion(inside, border_value=1), hz.data, median)
    beyond = hz.with_data(median[tuple(nearest)]).smoothed(_BEYOND_FWHM_MM).data
    return hz.with_data(np.where(inside, data, beyond)).smoothed(_FWHM_MM)


def _head(magnitude: Volume, like: Volume) -> Array:
    data = magnitude.resampled(like.grid).data
    if not data.max() > 0:
        raise DataError("The field map's magnitude image is blank. Convert it again.")
    return largest_piece(data > _DIMMEST * np.percentile(data[data >= data.mean()], 75))
