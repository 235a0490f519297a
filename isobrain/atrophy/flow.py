"""The small, smooth displacements that are left between two aligned scans of one head.

Each scan moves half of the way, so their order only changes the field's sign. Fields have the
shape (3, x, y, z), and all lengths here are in voxels.
"""

import numpy as np
from scipy import ndimage

from isobrain.images.interpolation import cubic_coefficients, evaluate_cubic
from isobrain.images.smoothing import gaussian
from isobrain.numerics.arrays import Array

# How far off a voxel's match may yet lie, if that is judged anew. Deviations: of the blur, of the
# surroundings that are taken out, and of the window. Then steps.
_LEVELS = (
    (3, 1.8, 4.0, 10.0, 1),
    (0, 1.8, 4.0, 4.0, 2),
    (1, 0.7, 2.0, 4.0, 2),
    (0, 0.7, 2.0, 2.0, 6),
    (1, 0.7, 2.0, 1.0, 3),
)
_BROAD, _GAIN_SIGMA = 5.0, 8.0
# For images in which white matter is 1: a squared slope that is only noise, and an odd difference.
_FLAT, _OUTLYING = 2e-4, 0.15
# Likewise, by how much a voxel outshines all that could match it, if it is not the same tissue.
_UNMATCHED = 0.06
# One component's step ignores the others, which makes it short. Below 2 it still converges.
_OVERSHOOT = 1.7


def symmetric_flow(first: Array, second: Array, inside: Array) -> Array:
    """The field u with which first(x - u/2) matches second(x + u/2) in a mask (Lucas and Kanade).

    Only fine detail is compared, since shading or a change of contrast would pass for movement.
    """
    identity = np.indices(first.shape, dtype=np.float32)
    field, splines = np.zeros_like(identity), [cubic_coefficients(x) for x in (first, second)]

    def moved(mask: Array) -> tuple[Array, Array]:
        images = np.zeros(first.shape, np.float32), np.zeros(first.shape, np.float32)
        where, shift = identity[:, mask], field[:, mask] / 2
        for image, coefficients, way in zip(images, splines, (-1, 1), strict=True):
            image[mask] = evaluate_cubic(coefficients, where + way * shift)
        return images

    for reach, blur, surroundings, window, steps in _LEVELS:
        if reach:
            compared = inside & ~_unmatched(*moved(inside), reach)
        near, far = (_blurred(compared, sigma).clip(1e-3) for sigma in (blur, surroundings))
        for _ in range(steps):
            before, after = (
                _blurred(image, blur) / near - _blurred(image, surroundings) / far
                for image in moved(compared)
            )
            step = _step(*_with_one_gain(before, after, compared), compared, window)
            # Only a broad movement is carried beyond the mask. A fine one would be a guess there.
            field += step if window > _BROAD else step * inside
    return field


def _unmatched(first: Array, second: Array, reach: int) -> Array:
    """Around what is bright in one scan alone, as an artery is if more fresh blood flowed in."""
    ratio = _blurred(first, _GAIN_SIGMA).clip(1e-3) / _blurred(second, _GAIN_SIGMA).clip(1e-3)
    first, second = first / np.sqrt(ratio), second * np.sqrt(ratio)
    brightest = [ndimage.maximum_filter(image, 2 * reach + 1) for image in (first, second)]
    excess = np.maximum(first - brightest[1], second - brightest[0])
    return np.asarray(ndimage.maximum_filter(excess > _UNMATCHED, 5))


def _with_one_gain(first: Array, second: Array, inside: Array) -> tuple[Array, Array]:
    before, after = (_blurred(x * x * inside, _GAIN_SIGMA) + 1e-8 for x in (first, second))
    gain = np.sqrt(np.sqrt(after / before))
    return first * gain, second / gain


def _step(first: Array, second: Array, inside: Array, window: float) -> Array:
    slopes, misfit = np.array(np.gradient((first + second) / 2)) * inside, first - second
    misfit /= 1 + (misfit / _OUTLYING) ** 2
    steepness = _blurred((slopes * slopes).sum(axis=0), window) + _FLAT
    return np.array([_blurred(misfit * slope, window) for slope in slopes]) * (
        _OVERSHOOT / steepness
    )


def _blurred(image: Array, sigma: float) -> Array:
    return gaussian(image, (sigma,) * 3, truncate=2.5)
