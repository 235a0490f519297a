"""One level set, which splits a region in two by descending the paper's energy."""

import numpy as np

from isobrain.numerics.arrays import Array

_MOST_STEPS = 400
_CALM_STEPS = 12


def energy(values: Array, inside: Array) -> float:
    """E = -(log N1 + log N2 + 2 log|m1 - m2| - log N). `inside` may be fractional."""
    sizes, means = _phases(values, inside)
    return float(-np.log(sizes.prod() * (means[0] - means[1]) ** 2 / values.size))


def flow(values: Array, inside: Array) -> Array:
    """Minus the energy's derivative by each voxel's `inside`.

    The paper's equation 2 has a minus between the last two terms. This is the true gradient.
    """
    (n1, n2), (m1, m2) = _phases(values, inside)
    return 1 / n1 - 1 / n2 + 2 / (m1 - m2) * ((values - m1) / n1 + (values - m2) / n2)


def evolve(image: Array, region: Array, spacing_mm: Array, length_weight_mm: float = 0.0) -> Array:
    """The brighter phase of a region, at each of its voxels.

    The flow is scaled to be 1 at that phase's mean. A length weight of w then erases what is
    rounder than a curvature of 1 / w.
    """
    values = image[region]
    phi = np.full(image.shape, -1.0)
    phi[region] = np.clip((values - values.mean()) / max(values.std(), 1e-30), -1, 1)
    step = 0.5 / (1 + 4 * length_weight_mm / spacing_mm.min())
    inside, calm = phi[region] > 0, 0
    for _ in range(_MOST_STEPS):
        if calm * step >= _CALM_STEPS or inside.all() or not inside.any():
            break
        force = flow(values, inside) / (1 / inside.sum() + 1 / (~inside).sum())
        if length_weight_mm:
            force += length_weight_mm * _curvature(phi, spacing_mm)[region]
        # The paper's smooth delta function; the clip stands in for reinitialising.
        phi[region] = np.clip(phi[region] + 2 * step * force / (1 + phi[region] ** 2), -1, 1)
        inside, before = phi[region] > 0, inside
        calm = calm + 1 if np.array_equal(inside, before) else 0
    return inside


def _phases(values: Array, inside: Array) -> tuple[Array, Array]:
    shares = np.array([inside, 1.0 - inside])
    sizes = shares.sum(axis=1)
    return sizes, shares @ values / sizes


def _curvature(phi: Array, spacing_mm: Array) -> Array:
    """The divergence of the unit normal: forward differences, then backward ones."""
    slopes = [
        np.diff(phi, axis=axis, append=np.take(phi, [-1], axis)) / mm
        for axis, mm in enumerate(spacing_mm)
    ]
    size = np.sqrt(sum(slope**2 for slope in slopes) + 0.05)
    return np.sum(
        [
            np.diff(slopes[axis] / size, axis=axis, prepend=0) / mm
            for axis, mm in enumerate(spacing_mm)
        ],
        axis=0,
    )
