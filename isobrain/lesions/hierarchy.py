"""Splitting an image again and again, until each connected piece is of one brightness."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import ndimage
from skimage import measure

from isobrain.images.denoising import noise_deviation
from isobrain.lesions.evolution import evolve
from isobrain.numerics.arrays import Array

_MOST_ITERATIONS = 50
# Splitting pure Gaussian noise leaves means 1.6 deviations apart.
_LEAST_CONTRAST = 2.0


def hierarchical_level_set(
    image: Array,
    mask: Array | None = None,
    spacing_mm: float | Sequence[float] | Array = 1.0,
    separability: float = 0.3,
    min_size_mm3: float = 10.0,
    noise: float | None = None,
    length_weight_mm: float = 0.0,
    method: Literal["auto", "evolution"] = "auto",
) -> Array:
    """Split an image into uniform segments, by two-phase level sets applied again and again.

    Parameters
    ----------
    image : ndarray, 2-D or 3-D
        In any units.
    mask : ndarray of bool, optional
        The voxels to split. By default, all.
    spacing_mm : float or sequence of float
        The voxel size, in mm.
    separability : float
        A split stands if between-class over total variance exceeds this.
    min_size_mm3 : float
        Pieces up to this volume, in mm³, are kept but not split again.
    noise : float, optional
        The deviation that a split's contrast must exceed, in the image's units. By default it is
        measured, and 0 gives the paper's rule alone.
    length_weight_mm : float
        The penalty on the contour's length.
    method : {"auto", "evolution"}
        Without that penalty the level set stops at a threshold, which "auto" finds directly.

    Returns
    -------
    ndarray of int32
        The segments, numbered from 1, with 0 outside the mask.

    References
    ----------
    Saha et al. (2012), ICMLA, volume 1, 90-95.
    """
    image = np.asarray(image, float)
    mask = np.ones(image.shape, bool) if mask is None else np.asarray(mask, bool)
    if image.ndim not in (2, 3) or mask.shape != image.shape or not np.isfinite(image[mask]).all():
        raise ValueError("image must be 2-D or 3-D and finite in the mask, which has its shape.")
    if method not in ("auto", "evolution"):
        raise ValueError(f"method must be 'auto' or 'evolution', not {method!r}.")
    spacing = np.broadcast_to(np.asarray(spacing_mm, float), image.ndim)
    if noise is None:
        noise = noise_deviation(np.where(mask, image, 0), spacing, mask) if mask.any() else 0.0

    segments, used, active = np.zeros(image.shape, np.int32), 0, mask.astype(np.int32)
    while active.any():
        pieces, count = measure.label(active, connectivity=1, return_num=True)
        at = np.flatnonzero(pieces)
        piece, values = pieces.flat[at] - 1, image.flat[at]
        segments.flat[at], used = used + 1 + piece, used + count
        large = np.bincount(piece) * spacing.prod() > min_size_mm3
        if method == "auto" and not length_weight_mm:
            bright = _midpoint_split(values, piece)
        else:
            bright = _evolved_split(image, pieces, large, spacing, length_weight_mm).flat[at]
        stands = _split_stands(values, piece, bright, separability, noise)
        # A small lesion in a large piece moves neither its variance nor its split.
        if noise:
            bright = np.where(stands[piece], bright, _outliers(values, piece, noise))
            stands |= np.bincount(piece, bright) > 0
        active.flat[at] = (large & stands)[piece] * (1 + 2 * piece + bright)
    segments[mask] = 1 + np.unique(segments[mask], return_inverse=True)[1]
    return segments


def _phases(values: Array, piece: Array, bright: Array) -> tuple[Array, Array]:
    """Sizes and means, each (pieces, 2) with the darker phase first."""
    phase, length = 2 * piece + bright, 2 * (piece.max() + 1)
    sizes = np.bincount(phase, minlength=length).reshape(-1, 2)
    return sizes, np.bincount(phase, values, length).reshape(-1, 2) / np.maximum(sizes, 1)


def _means(values: Array, piece: Array) -> Array:
    return np.bincount(piece, values) / np.bincount(piece)


def _midpoint_split(values: Array, piece: Array) -> Array:
    """Where the flow is zero: at the midpoint of the two phases' means."""
    bright = values > _means(values, piece)[piece]
    for _ in range(_MOST_ITERATIONS):
        sizes, means = _phases(values, piece, bright)
        before, bright = (
            bright,
            values > np.where(sizes.all(axis=1), means.mean(axis=1), np.inf)[piece],
        )
        if np.array_equal(before, bright):
            break
    return bright


def _evolved_split(
    image: Array, pieces: Array, large: Array, spacing: Array, weight_mm: float
) -> Array:
    bright = np.zeros(image.shape, bool)
    for number, box in enumerate(ndimage.find_objects(pieces)):
        if large[number]:
            region = pieces[box] == number + 1
            bright[box][region] = evolve(image[box], region, spacing, weight_mm)
    return bright


def _split_stands(
    values: Array, piece: Array, bright: Array, separability: float, noise: float
) -> Array:
    sizes, means = _phases(values, piece, bright)
    contrast = means[:, 1] - means[:, 0]
    between = sizes.prod(axis=1) * (contrast / sizes.sum(axis=1)) ** 2
    total = _means((values - _means(values, piece)[piece]) ** 2, piece)
    return (between > separability * total) & (contrast > _LEAST_CONTRAST * noise)


def _outliers(values: Array, piece: Array, noise: float) -> Array:
    """In pieces that hold more than noise can explain, what passes half of the greatest excess."""
    excess = values - _means(values, piece)[piece]
    peaks = np.zeros(piece.max() + 1)
    np.maximum.at(peaks, piece, excess)
    beyond_noise = peaks > noise * (2 + np.sqrt(2 * np.log(np.bincount(piece))))
    return beyond_noise[piece] & (excess > peaks[piece] / 2)
