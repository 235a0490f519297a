"""Rigid and affine registration by mutual information (Mattes et al. 2003).

The measure has an exact gradient, so L-BFGS finds its peak in a few dozen steps. It is the measure
that ANTs uses, and benchmarks/registration.py compares the two on real heads.
"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy import linalg, optimize

from isobrain.images.interpolation import interpolate
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array

_BINS = 32
# About 30 for each bin of the joint histogram.
_SAMPLES = 30_000
# At each level, for each parameter. Whatever lies farther off is the coarse search's to find.
_REACH_MM = 20.0
# The first step is as long as the slope, and this makes that a good part of a millimetre.
_STEEPNESS = 10.0
_SETTLED_MM = 0.05
# In voxels. Trilinear interpolation is linear over so short a step, and float32 still resolves it.
_NUDGE = np.float32(0.01)


def register_linear(
    fixed: Volume,
    mask: Array,
    moving: Volume,
    start: Array,
    kind: Literal["Rigid", "Affine"],
    iterations: Sequence[int],
    seed: int = 0,
    samples: int = _SAMPLES,
) -> Array:
    """Improve the transform `start` from `fixed` to `moving`, by mutual information inside `mask`.

    `iterations` has an entry for each level of a pyramid, whose last level is `fixed` itself.
    """
    spacing_mm, random = float(fixed.grid.spacing_mm.min()), np.random.default_rng(seed % 2**32)
    moving, transform = _thinned(moving.antialiased(spacing_mm), 0.6 * spacing_mm), start
    voxels = np.array(np.nonzero(mask), np.float32)
    for coarseness, steps in zip(reversed(range(len(iterations))), iterations, strict=True):
        fwhm_mm = spacing_mm * (2**coarseness - 1)
        chosen = np.linspace(0, voxels.shape[1] - 1, samples // 2**coarseness).astype(int)
        # Off the lattice, or the measure would favour poses at which the two grids coincide.
        jitter = random.random((3, len(chosen)), np.float32) - np.float32(0.5)
        points = transform_points(fixed.affine, voxels[:, chosen] + jitter)
        seen = np.isfinite(moving.sample(transform_points(transform, points), 0, outside=np.nan))
        if not seen.any():
            break  # The images do not meet, which the caller's measure of the match will show.
        values = fixed.smoothed(fwhm_mm).sample(points[:, seen], outside=None)
        transform = _climb(
            points[:, seen], values, moving.smoothed(fwhm_mm), transform, kind, steps
        )
    return transform


def _thinned(image: Volume, spacing_mm: float) -> Volume:
    """Every so many voxels of a smooth image, at most this far apart."""
    x, y, z = np.maximum(spacing_mm / image.grid.spacing_mm + 0.01, 1).astype(int)
    data = np.ascontiguousarray(image.data[::x, ::y, ::z], np.float32)
    return Volume(data, image.affine @ np.diag([x, y, z, 1]))


def _climb(
    points: Array, values: Array, moving: Volume, start: Array, kind: str, steps: int
) -> Array:
    # Turning happens about the points' centre, since the world's origin may lie far from the head.
    centring = np.eye(4)
    centring[:3, 3] = -points.mean(axis=1)
    centred = transform_points(centring, points)
    start = start @ np.linalg.inv(centring)
    to_indices = np.linalg.inv(moving.affine) @ start
    generators = _generators(kind, float(centred.std()))
    fixed_bins = np.rint(_in_bins(values, values)).astype(np.intp)
    typical = interpolate(moving.data, transform_points(to_indices, centred))
    binned = _in_bins(moving.data, typical)
    homogeneous = np.vstack([centred, np.ones(len(values))]).T

    def cost(parameters: Array) -> tuple[float, Array]:
        logarithm = np.tensordot(parameters, generators, 1)
        indices = transform_points(to_indices @ linalg.expm(logarithm), centred)
        here = interpolate(binned, indices)
        nudges = _NUDGE * np.eye(3, dtype=np.float32)[..., None]
        slopes = (
            np.array([interpolate(binned, indices + nudge) - here for nudge in nudges]) / _NUDGE
        )
        information, by_value = _mutual_information(fixed_bins, here)
        by_matrix = to_indices[:3].T @ (slopes * by_value) @ homogeneous
        by_logarithm = linalg.expm_frechet(logarithm.T, by_matrix, compute_expm=False)
        return -information, -np.tensordot(generators, by_logarithm, 2)

    found = _descend(cost, len(generators), steps)
    return start @ linalg.expm(np.tensordot(found, generators, 1)) @ centring


def _descend(cost: Callable[[Array], tuple[float, Array]], size: int, steps: int) -> Array:
    """The best parameters that L-BFGS tries, from 0.

    Its line searches are kept short, since at the peak they find only rounding. Far from the peak
    one may give up on a slope and forget how far it came, so the search goes on from there.
    """
    best, least = np.zeros(size), np.inf

    def watched(parameters: Array) -> tuple[float, Array]:
        nonlocal best, least
        value, slope = cost(parameters)
        if value < least:
            best, least = parameters.copy(), value
        return _STEEPNESS * value, _STEEPNESS * slope

    while steps > 0:
        found = optimize.minimize(
            watched,
            best,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-_REACH_MM, _REACH_MM)] * size,
            options={"maxiter": steps, "ftol": 1e-7, "gtol": 1e-4, "maxls": 6},
        )
        if np.abs(best - found.x).max() < _SETTLED_MM:
            break
        steps -= max(found.nit, 1)
    return best


def _generators(kind: str, radius_mm: float) -> Array:
    """The logarithms of a transform's basic moves, each of which carries a point about 1 mm."""
    entries = np.eye(16).reshape(4, 4, 4, 4)
    shifts, linear = entries[:3, 3], entries[:3, :3] / radius_mm
    if kind == "Affine":
        return np.concatenate([shifts, linear.reshape(9, 4, 4)])
    turns = (linear - linear.swapaxes(0, 1))[np.triu_indices(3, 1)]
    return np.concatenate([shifts, turns / np.sqrt(2)])


def _in_bins(values: Array, typical: Array) -> Array:
    """Scaled so that the typical values span the bins. A few bright ones must not squeeze them."""
    low, high = np.percentile(typical, [0, 99.9]).tolist()
    scale = (_BINS - 1) / (high - low) if high > low else 0
    return np.clip((values - low) * scale, 0, _BINS - 1).astype(np.float32, copy=False)


def _mutual_information(fixed_bins: Array, moving: Array) -> tuple[float, Array]:
    """The measure, and its slope in each moving value, which a cubic B-spline spreads over bins."""
    below = np.floor(moving)
    t, s, width = moving - below, 1 - (moving - below), _BINS + 3
    weights = [
        s * s * s / 6,
        2 / 3 - t * t * (1 - t / 2),
        2 / 3 - s * s * (1 - s / 2),
        t * t * t / 6,
    ]
    slopes = [-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2]
    cells = fixed_bins * width + below.astype(np.intp)
    counts = [np.bincount(cells + tap, weight, _BINS * width) for tap, weight in enumerate(weights)]
    joint = np.sum(counts, axis=0).reshape(_BINS, width) / len(moving) + 1e-12
    surprise = np.log(joint / joint.sum(axis=0) / joint.sum(axis=1, keepdims=True)).ravel()
    by_value = np.sum([surprise[cells + tap] * slope for tap, slope in enumerate(slopes)], axis=0)
    return float(joint.ravel() @ surprise), by_value / len(moving)
