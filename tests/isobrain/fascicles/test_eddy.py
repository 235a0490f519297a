import numpy as np
import pytest

from isobrain.fascicles.eddy import separate
from isobrain.fascicles.gradients import Gradients
from isobrain.fascicles.preprocess import diffusion_mask, estimate_distortions
from isobrain.images.volumes import Grid
from isobrain.registration.transforms import mean_distance_mm, rigid_matrix
from isobrain.simulation.diffusion import scheme
from isobrain.simulation.dwi import simulate_dwi
from isobrain.simulation.head import SimulatedHead

GRADIENTS = scheme(24, (1000,))
ALONG_Y = np.array([[0, 1.0, 0]])


def currents(centre_mm):
    eddy = np.tile(np.eye(4), (25, 1, 1))
    eddy[:, 1, :3] += 0.025 * GRADIENTS.bvecs
    eddy[:, 1, 3] = 2.5 * GRADIENTS.bvecs[:, 0] - 0.025 * GRADIENTS.bvecs @ centre_mm
    return eddy


@pytest.mark.parametrize("axes", [ALONG_Y, None])
def test_a_nod_and_a_shift_are_told_from_eddy_currents(axes):
    grid, motion = Grid((40, 40, 30), np.diag([4.0, 4, 4, 1])), np.tile(np.eye(4), (25, 1, 1))
    motion[7] = rigid_matrix(np.array([0, 3.0, 1]), np.array([0.04, 0, 0.02]), grid.centre_mm)
    found = separate(currents(grid.centre_mm) @ motion, GRADIENTS, grid, np.zeros(25, int), axes)
    points = grid.points().reshape(3, -1)[:, ::50]
    assert (
        max(mean_distance_mm(*pair, points) for pair in zip(found.motion, motion, strict=True))
        < 0.1
    )


@pytest.mark.slow
def test_the_currents_that_a_hemisphere_of_gradients_shares_are_undone_too(random):
    series = simulate_dwi(SimulatedHead(random), GRADIENTS, 4.0, random)
    eddy, mask = currents(series.grid.centre_mm), diffusion_mask(series, GRADIENTS, True)
    for volume, bent in enumerate(np.linalg.inv(eddy)):
        frame = series.with_data(series.data[..., volume])
        series.data[..., volume] = frame.resampled(series.grid, bent, 3).data
    found = estimate_distortions(series, GRADIENTS, mask, phase_axes=ALONG_Y)
    points = series.grid.points_in(mask)
    assert (
        np.mean([mean_distance_mm(*pair, points) for pair in zip(found, eddy, strict=True)]) < 0.35
    )


def test_a_spiral_of_directions_is_not_confused_with_drift(random):
    """Its z rises evenly with time, to within the rounding of a .bvec file."""
    rounded = Gradients(GRADIENTS.bvals, GRADIENTS.bvecs.round(6))
    grid, transforms = Grid((40, 40, 30), np.diag([4.0, 4, 4, 1])), np.tile(np.eye(4), (25, 1, 1))
    transforms[:, :3, 3] = random.normal(0, 0.2, (25, 3))
    found = separate(transforms, rounded, grid, np.zeros(25, int), ALONG_Y)
    assert np.abs(found.eddy[:, :3, 3]).max() < 0.5
