"""N4 (Tustison et al. 2010): the smooth field whose removal most sharpens the histogram.

On a regular grid its spline fit separates by axis, which makes it many times faster than ITK's
fit to scattered points. The constants are ITK's, and the tests compare the two fields.
"""

import numpy as np

from isobrain.images.volumes import FWHM_PER_SIGMA, Volume
from isobrain.numerics.arrays import Array
from isobrain.numerics.splines import by_axis, cubic_basis

_ITERATIONS = 20
_BINS, _PADDED_BINS = 200, 512
# Of the blur that the field puts on the histogram of logarithms, and of the noise in undoing it.
_BLUR_FWHM, _WIENER_NOISE = 0.15, 0.01


def n4_bias_field(image: Volume, mask: Array, levels: int = 3) -> Array:
    """The smooth factor on an image, as its `mask` shows it. Each level halves the knot spacing."""
    mask = mask.astype(bool)
    logarithms = np.log(np.maximum(image.data[mask], 1e-6), dtype=float)
    field, residual = np.zeros(mask.shape), np.zeros(mask.shape)
    for level in range(levels):
        # Lee, Wolberg and Shin (1997): each voxel proposes the least coefficients that would fit
        # it, and each coefficient is the mean of its proposals, weighted by the squared basis.
        bases = [cubic_basis(size, 2**level) for size in mask.shape]
        proposals = [(basis**3 / (basis**2).sum(axis=1, keepdims=True)).T for basis in bases]
        support = by_axis([basis.T**2 for basis in bases], mask)
        for _ in range(_ITERATIONS):
            corrected = logarithms - field[mask]
            residual[mask] = corrected - _sharpened(corrected)
            coefficients = by_axis(proposals, residual) / np.where(support > 0, support, 1)
            field += by_axis(bases, coefficients)
    return np.exp(field).astype(np.float32)


def _sharpened(values: Array) -> Array:
    """What each value is expected to be without the field, by deconvolving the histogram."""
    low, step = values.min(), np.ptp(values) / (_BINS - 1)
    if step < 1e-9:
        return values
    position = (values - low) / step + (_PADDED_BINS - _BINS) // 2
    below, fraction = position.astype(np.intp), position % 1
    histogram = np.bincount(below, 1 - fraction, _PADDED_BINS)
    histogram += np.bincount(below + 1, fraction, _PADDED_BINS)

    sigma, lags = _BLUR_FWHM / FWHM_PER_SIGMA / step, np.fft.fftfreq(_PADDED_BINS, 1 / _PADDED_BINS)
    blur = np.fft.rfft(np.exp(-0.5 * (lags / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))).real

    def filtered(counts: Array, response: Array) -> Array:
        return np.fft.irfft(np.fft.rfft(counts) * response)

    sharp = filtered(histogram, blur / (blur**2 + _WIENER_NOISE)).clip(min=0)
    centres = low + (np.arange(_PADDED_BINS) - (_PADDED_BINS - _BINS) // 2) * step
    expected = filtered(centres * sharp, blur) / np.maximum(filtered(sharp, blur), 1e-12)
    return expected[below] * (1 - fraction) + expected[below + 1] * fraction
