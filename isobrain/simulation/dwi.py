"""A whole-head diffusion series with known fascicles."""

import numpy as np

from isobrain.fascicles.fit import Kernels
from isobrain.fascicles.gradients import Gradients
from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array
from isobrain.simulation.head import SimulatedHead, head_grid, rician, standard_image

_GREY, _WHITE, _FLUID = ((0, 1, 0, 0, 0, 0), (0, 0, 1, 0, 0, 0), (0, 0, 0, 1, 0, 0))


def true_fascicles(head: SimulatedHead, grid: Grid) -> tuple[Array, Array]:
    """Directions (x, y, z, 2, 3) and weights.

    Fascicles run across the midline and lengthwise beside it, where upright ones cross them.
    """
    x, axes = head.standard_points(grid)[0], np.eye(3)
    directions = axes[np.stack([np.where(np.abs(x) < 8, 0, 1), np.full(x.shape, 2)], axis=-1)]
    white = head.scan(standard_image(_WHITE, float(grid.spacing_mm[0])), grid).data
    second = 0.45 * (np.abs(x) > 25)
    return directions, white[..., None] * np.stack([1 - second, second], axis=-1)


def simulate_dwi(
    head: SimulatedHead,
    gradients: Gradients,
    spacing_mm: float,
    random: np.random.Generator,
    fascicles: tuple[Array, Array] | None = None,
    damage: Array | float = 0.0,
) -> Volume:
    """`fascicles` replace `true_fascicles`. A `damage` of 1 trebles their radial diffusivity."""
    grid = head_grid(spacing_mm)
    directions, weights = fascicles or true_fascicles(head, grid)
    gained = 0.6 * np.broadcast_to(damage, grid.shape).reshape(-1, 1)
    grey, fluid = (
        head.scan(standard_image(tissue, spacing_mm), grid).data.ravel()
        for tissue in (_GREY, _FLUID)
    )
    weights = weights.reshape(-1, 2)
    kernels = Kernels(
        weights,
        directions.reshape(-1, 2, 3),
        1.4 - gained + 0 * weights,
        0.3 + gained + 0 * weights,
        np.column_stack([1.3 * grey, 2.5 * fluid]),
    )
    signal = 1000 * kernels.signal(gradients, np.array([0.85, 3.0])).astype(np.float32)
    return Volume(rician(signal, 20, random).reshape(*grid.shape, -1), grid.affine)
