"""One person's simultaneous band for a contrast, by a wild bootstrap of the runs' residuals."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from isobrain.bold.noise import RunNoise
from isobrain.numerics.arrays import Array

# Draws beyond the quantile. With twenty, it is known to about 1%.
_EXCEEDING = 20
# So many locations' draws stay in the processor's cache.
_CHUNK = 256
_TABLE_STEPS = 64


def pointwise_tail(noises: Sequence[RunNoise], alpha: float = 0.05, seed: int = 0) -> float:
    """The chance in one tail at one location, at which all hold together with 1 - alpha.

    Blocks of residuals get random signs, the same at every location. Only their correlation in
    space decides the largest t, so one bootstrap serves every contrast.
    """
    count = min(noise.blocks.shape[1] for noise in noises)
    blocks = noises[0].blocks[:, :count]
    if noises[1:]:
        blocks = sum((noise.blocks[:, :count] for noise in noises[1:]), blocks)
        blocks /= np.maximum(np.linalg.norm(blocks, axis=1, keepdims=True), 1e-20)
    draws = math.ceil(_EXCEEDING / alpha)
    signs = np.random.default_rng(seed).choice(np.array([-1, 1], np.float32), (count, draws))
    largest = np.zeros(draws, np.float32)
    for start in range(0, len(blocks), _CHUNK):
        sums = blocks[start : start + _CHUNK] @ signs
        np.maximum(largest, np.abs(sums, out=sums).max(axis=0), out=largest)
    # With the sum of squares fixed at 1, t follows from the sum alone.
    total = float(np.quantile(largest, 1 - alpha, method="higher"))
    t = total * np.sqrt((count - 1) / max(count - total**2, 1e-9))
    return max(float(special.stdtr(count - 1, -t)), alpha / 2 / len(blocks))


def half_width(noises: Sequence[RunNoise], shares: Sequence[Array], tail: float) -> Array:
    """Of the band at each location. `shares` are the runs' `pooling_weights` of the contrast."""
    variance, spread = np.zeros((2, len(noises[0].powers)))
    for noise, share in zip(noises, shares, strict=True):
        run_variance, freedom = noise.variance_of(share)
        variance += run_variance
        spread += run_variance**2 / freedom
    # One over Satterthwaite's degrees of freedom. Quantiles are slow, so a table stands for them.
    inverse = (spread / np.maximum(variance**2, 1e-300)).clip(1e-6, 1)
    steps = np.geomspace(inverse.min(), inverse.max(), _TABLE_STEPS)
    return np.interp(inverse, steps, -special.stdtrit(1 / steps, tail)) * np.sqrt(variance)
