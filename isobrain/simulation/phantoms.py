"""Phantoms: flat ones on the unit square, and a cube of small blobs."""

import numpy as np
from scipy import ndimage
from scipy.special import ndtr

from isobrain.images.volumes import FWHM_PER_SIGMA
from isobrain.numerics.arrays import Array


def activation_phantom(side: int) -> Array:
    """Mean z scores: sharp-edged regions of several shapes and strengths, in a silent field."""
    y, x = (np.indices((side, side)) + 0.5) / side
    radius = np.hypot(x - 0.7, y - 0.7)
    z = np.zeros((side, side))
    z[((x - 0.3) / 0.2) ** 2 + ((y - 0.27) / 0.13) ** 2 < 1] = 2.0
    z[(radius > 0.1) & (radius < 0.2)] = 2.5
    z[(np.abs(x - 0.25) < 0.12) & (np.abs(y - 0.7) < 0.17)] = 1.5
    z[np.hypot(x - 0.75, y - 0.22) < 0.09] = 3.0
    return z


def blob_phantom(random: np.random.Generator, side: int = 48, sharp: bool = False) -> Array:
    """Mean z scores in 3-D: eight round blobs, 4 to 9 voxels across and of strength 3 to 6.

    They fade out as Gaussians do, unless they are `sharp`.
    """
    voxels, z = np.indices((side,) * 3), np.zeros((side,) * 3)
    for corner in np.ndindex(2, 2, 2):
        centre = (np.array(corner) + 0.5) * side / 2 + random.uniform(-2, 2, 3)
        radii = np.linalg.norm(voxels.T - centre, axis=-1) / random.uniform(2, 4.5)
        z += random.uniform(3, 6) * (radii < 1 if sharp else 0.5 ** (radii**2))
    return z


def smooth_noise(shape: tuple[int, ...], fwhm: float, random: np.random.Generator) -> Array:
    """Gaussian noise of unit variance, smoothed by `fwhm` voxels."""
    noise = ndimage.gaussian_filter(random.normal(size=shape), fwhm / FWHM_PER_SIGMA, mode="wrap")
    return noise / noise.std()


def expected_phi(mean_z: Array) -> Array:
    """The expectation of Phi(z) when z has this mean and unit variance."""
    return ndtr(mean_z / np.sqrt(2))


def disc_and_ring(
    noise: float, rf_percent: float, random: np.random.Generator
) -> tuple[Array, Array]:
    """An image in grey levels, and its labels: 0 background, 1 ring, 2 disc."""
    y, x = (np.indices((256, 256)) - 127.5) / 128
    labels = (np.hypot(x, y) < 0.75).astype(int) + (np.hypot(x, y) < 0.4)
    shading = 1 + rf_percent / 200 * x / 0.75
    return np.array([30, 110, 190])[labels] * shading + random.normal(
        0, noise, labels.shape
    ), labels


def surface_phantom(points: Array, random: np.random.Generator, sharp: bool = False) -> Array:
    """The mean z at an inflated mesh's points (n, 3): six patches, 8 to 20 mm in radius."""
    mean_z = np.zeros(len(points))
    for centre in random.choice(points, 6):
        reach = np.linalg.norm(points - centre, axis=1) / random.uniform(8, 20)
        mean_z = np.maximum(
            mean_z, random.uniform(2.5, 5) * (reach < 1 if sharp else 0.5**reach**2)
        )
    return mean_z
