"""A block-design run with known activation and head motion."""

from collections.abc import Sequence

import numpy as np

from isobrain.bold.design import Event, make_design
from isobrain.images.volumes import Volume
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.head import BOLD, SimulatedHead, head_grid, rician, standard_image

_NOISE = 10.0


def simulate_run(
    head: SimulatedHead,
    effect: Volume,
    events: Sequence[Event],
    timing: tuple[int, float],
    spacing_mm: float,
    random: np.random.Generator,
) -> Volume:
    """`effect` is in percent, in standard space. `timing` is the volumes, and their seconds."""
    volumes, repetition_s = timing
    (response,) = make_design(
        (np.arange(volumes) + 0.5) * repetition_s, events, {}
    ).conditions.values()
    grid, resting = head_grid(spacing_mm), standard_image(BOLD, 1.5 * spacing_mm)
    wander = random.normal(0, 0.04, (volumes, 6)).cumsum(axis=0)
    frames = []
    for height, step in zip(response, wander, strict=True):
        points = head.standard_points(grid, rigid_matrix(step[:3], step[3:] / 60, np.zeros(3)))
        frames.append(resting.sample(points) * (1 + height * effect.sample(points) / 100))
    return Volume(rician(np.stack(frames, axis=-1), _NOISE, random), grid.affine)
