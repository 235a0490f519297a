"""Level sets of a smoothed map, moved back to where the unsmoothed map crosses the level.

Trees suit regions with sharp edges. Where a response fades out gently, smoothing finds its
outline better, but flattens small peaks and so shrinks their sets. Near a true outline the
unsmoothed map is on average at the level, so whatever it has left over there is that bias.
"""

from collections.abc import Callable

import numpy as np

from isobrain.images.smoothing import gaussian
from isobrain.numerics.arrays import Array

Blur = Callable[[Array, float], Array]

# The bias is measured along a stretch of the outline this many times the smoothing's width,
_STRETCH = 1.6
# on voxels whose smoothed value lies within about this many noise deviations of the level.
_NEARNESS = 0.6


class SmoothedMap:
    """`excess` is the map less the level, and `noise` its deviation. `sigma` is in voxels."""

    def __init__(
        self, excess: Array, mask: Array, sigma: float, noise: float, blur: Blur | None = None
    ) -> None:
        self._mask, blur = mask, blur or _blurred
        excess = np.where(mask, excess, 0).astype(np.float32)
        self._smooth = blur(excess, sigma) / np.maximum(blur(mask, sigma), 1e-6)
        near_outline = mask * np.exp(-0.5 * (self._smooth / np.float32(_NEARNESS * noise)) ** 2)
        self._left_over = blur(near_outline * (excess - self._smooth), _STRETCH * sigma)
        self._support = blur(near_outline, _STRETCH * sigma)

    def region(self, damping: float) -> Array:
        """`damping` holds the correction back where little of the outline is there to measure."""
        return self._mask & (self._smooth + self._left_over / (self._support + damping) > 0)


def _blurred(values: Array, sigma: float) -> Array:
    return gaussian(values, (sigma,) * values.ndim)
