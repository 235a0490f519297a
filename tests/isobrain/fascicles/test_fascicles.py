import numpy as np
import pytest
from scipy import stats

from isobrain.fascicles import FascicleModel
from isobrain.fascicles.fit import Kernels
from isobrain.fascicles.preprocess import diffusion_mask, estimate_distortions, undo_distortions
from isobrain.fascicles.rician import expected_magnitude
from isobrain.images.volumes import transform_points
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.diffusion import brain_voxels, scheme
from isobrain.simulation.dwi import simulate_dwi
from isobrain.simulation.head import SimulatedHead

AXES = np.array([[1, 0, 0], [0.5, 0.75**0.5, 0]])


def crossing(gradients, radial=0.3):
    truth = Kernels(
        np.array([[60.0, 30]]),
        AXES[None],
        np.full((1, 2), 1.4),
        np.full((1, 2), radial),
        np.array([[10.0]]),
    )
    return truth.signal(gradients, np.array([3.0]))[0]


def degrees(first, second):
    return np.degrees(np.arccos(np.abs((first * second).sum(axis=-1)).clip(max=1)))


@pytest.mark.parametrize("shells", [(2000,), (1000, 2500)])
def test_a_crossing_is_recovered_and_only_what_is_identified_is_reported(shells):
    gradients = scheme(60, shells)
    fit = FascicleModel(gradients.bvals, gradients.bvecs).fit(crossing(gradients))
    assert fit.count == 2
    assert degrees(fit.directions[:2], AXES).max() < 0.5
    assert fit.weights[0] / fit.weights[1] == pytest.approx(2, rel=0.03)
    assert np.allclose(fit.predict(gradients.bvals, gradients.bvecs), crossing(gradients), atol=0.2)
    assert fit.axial_diffusivity[0] == pytest.approx(
        1.7 if len(shells) > 1 else np.nan, abs=0.03, nan_ok=True
    )


@pytest.mark.slow
def test_the_compiled_fit_agrees_with_the_general_pursuit(random):
    gradients = scheme(80, (2000,))
    signal = crossing(gradients) + random.normal(0, 0.1, (8, 81))
    compiled, general = (
        FascicleModel(gradients.bvals, gradients.bvecs, refine=refine).fit(signal)
        for refine in (True, False)
    )
    assert np.allclose(
        *(fit.predict(gradients.bvals, gradients.bvecs) for fit in (compiled, general)), atol=0.3
    )
    kernels, axes = general.kernels, compiled.directions[:, :2]
    assert degrees(axes, AXES).max() < 1
    # The paper's fit scatters many kernels, and often stops on its grid: it agrees on average.
    cosines = np.einsum("vki,vfi->vkf", kernels.directions, axes)
    nearest = np.abs(cosines) == np.abs(cosines).max(axis=2, keepdims=True)
    means = np.einsum(
        "vk,vkf,vki->vfi", kernels.weights, nearest * np.sign(cosines), kernels.directions
    )
    means /= np.linalg.norm(means, axis=2, keepdims=True)
    assert degrees(means, axes).mean(axis=0).max() < 2


def test_neither_threads_nor_the_voxels_order_change_the_fit(random):
    gradients = scheme(64, (2000,))
    signal, truth = brain_voxels(gradients, 600, 30, random)
    one = FascicleModel(gradients.bvals, gradients.bvecs).fit(signal)
    three = FascicleModel(gradients.bvals, gradients.bvecs, threads=3).fit(signal[::-1])
    assert np.array_equal(one.directions, three.directions[::-1])
    assert (one.count == (truth.weights > 0).sum(axis=1)).mean() > 0.8
    assert one.noise == pytest.approx(1 / 30, rel=0.1)


def test_free_water_and_empty_voxels_have_no_fascicle():
    gradients = scheme(30, (1000,))
    fit = FascicleModel(gradients.bvals, gradients.bvecs).fit(
        [np.exp(-3 * gradients.b), np.zeros(31), np.full(31, np.nan)]
    )
    assert not fit.weights.any()
    assert fit.isotropic_fraction.tolist() == [1, 0, 0]


def test_the_floor_is_the_rice_distributions_mean():
    signal = np.linspace(0.01, 8, 30)
    assert np.allclose(expected_magnitude(signal, 1), stats.rice.mean(signal), rtol=0.02)


@pytest.mark.slow
def test_known_motion_and_shear_are_undone_and_the_gradient_turns(random):
    gradients = scheme(24, (1000,))
    series, move = (
        simulate_dwi(SimulatedHead(random), gradients, 4.0, random),
        rigid_matrix(np.array([2, -1, 1]), np.array([0, 0, 0.06]), np.zeros(3)),
    )
    move[1, 0] += 0.015
    series.data[..., 20] = (
        series.with_data(series.data[..., 20]).resampled(series.grid, move, 3).data
    )
    mask = diffusion_mask(series, gradients, True)
    transforms = estimate_distortions(series, gradients, mask)
    assert (
        np.linalg.norm(
            transform_points(move @ transforms[20] - transforms[19], series.grid.points_in(mask)),
            axis=0,
        ).mean()
        < 0.5
    )
    turned = undo_distortions(series, gradients, transforms).bvecs[20]
    expected = move[:3, :3] @ gradients.bvecs[20]
    assert (
        degrees(turned, expected / np.linalg.norm(expected))
        < 1
        < degrees(turned, gradients.bvecs[20])
    )
