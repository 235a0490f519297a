"""Voxels of known fascicles."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from isobrain.fascicles.fit import Kernels
from isobrain.fascicles.gradients import Gradients, hemisphere
from isobrain.numerics.arrays import Array
from isobrain.simulation.head import rician


class Voxels(NamedTuple):
    signal: Array
    truth: Kernels


def scheme(directions: int, bvals: tuple[float, ...], unweighted: int = 1) -> Gradients:
    """So many directions on each shell, after the unweighted volumes."""
    turned = [Rotation.from_euler("x", k).apply(hemisphere(directions)) for k in range(len(bvals))]
    return Gradients(
        np.append(np.zeros(unweighted), np.repeat(bvals, directions)),
        np.vstack([np.zeros((unweighted, 3)), *turned]),
    )


def papers_voxels(gradients: Gradients, count: int, random: np.random.Generator) -> Voxels:
    """Three sticks of random direction, weight and diffusivity, and noise of variance 0.005."""
    directions = random.normal(size=(count, 3, 3))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    truth = Kernels(
        random.random((count, 3)),
        directions,
        random.uniform(0.5, 2, (count, 3)),
        np.zeros((count, 3)),
        np.zeros((count, 0)),
    )
    return Voxels(rician(truth.signal(gradients, np.zeros(0)), 0.005**0.5, random), truth)


def brain_voxels(
    gradients: Gradients, count: int, snr: float, random: np.random.Generator
) -> Voxels:
    """One to three fascicles that cross at 30 to 90 degrees, with up to a fifth of free water."""
    # Three axes on a cone are all the same angle apart.
    height = np.sqrt((2 * np.cos(np.radians(random.uniform(30, 90, (count, 1)))) + 1) / 3)
    turns, width = np.arange(3) * 2 * np.pi / 3, np.sqrt(1 - height**2)
    cone = np.stack([width * np.cos(turns), width * np.sin(turns), height * np.ones(3)], axis=2)
    directions = cone @ Rotation.random(count, random).as_matrix()
    weights = random.uniform(0.5, 1, (count, 3)) * (
        np.arange(3) <= random.integers(3, size=(count, 1))
    )
    water = random.uniform(0, 0.2, (count, 1))
    weights *= (1 - water) / weights.sum(axis=1, keepdims=True)
    axial, radial = random.uniform(1.4, 1.9, (count, 3)), random.uniform(0.2, 0.4, (count, 3))
    truth = Kernels(weights, directions, axial - radial, radial, water)
    return Voxels(rician(truth.signal(gradients, np.array([3.0])), 1 / snr, random), truth)
