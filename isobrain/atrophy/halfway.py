"""The space halfway between two scans of one head, in which neither is the reference.

Both are resampled alike, so interpolation blurs them alike (Reuter et al. 2012).
"""

import numpy as np
from scipy import linalg

from isobrain.images.interpolation import cubic_coefficients, evaluate_cubic
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array, robust_deviation

_MOST_POINTS, _MOST_STEPS, _CONVERGED_MM = 60_000, 25, 0.002
_RADIUS_MM = 60.0
_NUDGE_MM = np.float32(0.25)


def halves(transform: Array) -> tuple[Array, Array]:
    """From the halfway space to the first scan and to the second, which `transform` joins."""
    half = linalg.sqrtm(transform).real
    return np.linalg.inv(half), half


def align_halfway(
    first: Volume, second: Volume, points: Array, start: Array, fwhm_mm: float
) -> Array:
    """The affine transform from one scan to the other, judged at halfway points (3, n).

    It is robust least squares, with a gain that may slope and curve across the head.
    """
    points = points[:, :: 1 + points.shape[1] // _MOST_POINTS]
    centre = points.mean(axis=1, dtype=float)
    offsets = np.vstack([(points - centre[:, None]) / _RADIUS_MM, np.ones(points.shape[1])]).T
    curved = (offsets[:, :, None] * offsets[:, None])[:, *np.triu_indices(4)]
    splines = [
        (cubic_coefficients(scan.smoothed(fwhm_mm).data), np.linalg.inv(scan.affine))
        for scan in (first, second)
    ]
    nudges = _NUDGE_MM * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]).astype(np.float32)
    nudged = (points[:, None] + nudges.T[..., None]).reshape(3, -1)
    transform, gain = start, np.zeros(curved.shape[1])
    for _ in range(_MOST_STEPS):
        sides = halves(transform)
        before, after = (
            evaluate_cubic(coefficients, transform_points(to_voxels @ side, nudged)).reshape(7, -1)
            for (coefficients, to_voxels), side in zip(splines, sides, strict=True)
        )
        before, after = before / before[0].mean(), after / after[0].mean()
        mean = (before + after) / 2
        slopes = (mean[1:4] - mean[4:]).T / (2 * _NUDGE_MM)
        shading = curved * mean[0][:, None]
        design = np.hstack([(slopes[:, :, None] * offsets[:, None]).reshape(-1, 12), shading])
        difference = before[0] - after[0]
        misfit = difference - shading @ gain
        weighted = design.T / (1 + (misfit / (3 * robust_deviation(misfit) + 1e-9)) ** 2)
        step, gain = np.split(np.linalg.lstsq(weighted @ design, weighted @ difference)[0], [12])
        move = np.zeros((4, 4))
        move[:3] = step.reshape(3, 4) / [*[_RADIUS_MM] * 3, 1]
        move[:3, 3] -= move[:3, :3] @ centre
        transform = sides[1] @ linalg.expm(move) @ sides[1]
        if np.abs(step).max() < _CONVERGED_MM:
            break
    return transform
