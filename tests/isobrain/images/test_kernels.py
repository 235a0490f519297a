"""Our quick forms of SciPy's filters give what SciPy's give."""

import numpy as np
import pytest
from scipy import ndimage

from isobrain.images.interpolation import interpolate
from isobrain.images.morphology import dilate, without_holes
from isobrain.images.smoothing import box_mean, gaussian
from isobrain.images.trilinear import linear_at_points, linear_on_grid


@pytest.mark.parametrize("order", [0, 1, 3])
def test_interpolation(random, order):
    image, at = random.normal(size=(6, 7, 8)).astype(np.float32), random.uniform(0, 5, (3, 1200))
    expected = ndimage.map_coordinates(image, at, order=order, mode="mirror")
    assert np.allclose(interpolate(image, at, order), expected, atol=1e-4)


def test_resampling_to_a_grid_that_overhangs_the_image(random):
    image, matrix = random.normal(size=(6, 7, 8)), np.eye(4)
    matrix[:3] += random.normal(0, 0.2, (3, 4))
    at = np.einsum("ij,j...->i...", matrix[:3, :3], np.indices((9, 9, 9)))
    at += matrix[:3, 3, None, None, None]
    expected = ndimage.map_coordinates(image, at, order=1, mode="nearest")
    assert np.allclose(linear_on_grid(image, matrix, (9, 9, 9), None), expected, atol=1e-4)
    is_off = ((at.T < -0.5) | (np.array(image.shape) - 0.5 < at.T)).T.any(axis=0)
    assert 0 < is_off.mean() < 1
    assert np.array_equal(np.isnan(linear_on_grid(image, matrix, (9, 9, 9), np.nan)), is_off)


def test_interpolation_of_vectors(random):
    field, at = random.normal(size=(6, 7, 8, 3)), random.uniform(0, 5, (3, 50))
    expected = [ndimage.map_coordinates(field[..., axis], at, order=1) for axis in range(3)]
    assert np.allclose(linear_at_points(field, np.eye(4), at, None), expected, atol=1e-4)


@pytest.mark.parametrize("sigmas", [(0.6, 2, 1), (0, 0, 9), (0, 0, 0)])
@pytest.mark.parametrize("shape", [(6, 7, 8), (5, 9, 1)])
def test_smoothing(random, shape, sigmas):
    image = np.asfortranarray(random.normal(size=shape))[::-1]
    expected = ndimage.gaussian_filter(image, sigmas, mode="nearest", truncate=3)
    assert np.allclose(gaussian(image, sigmas), expected, atol=1e-5)


def test_the_mean_of_a_cube(random):
    image = random.normal(size=(6, 7, 3))
    expected = ndimage.uniform_filter(image, 5, mode="nearest")
    assert np.allclose(box_mean(image, 5), expected, atol=1e-5)


@pytest.mark.parametrize("shape", [(12, 13), (9, 10, 11)])
def test_filling_holes(random, shape):
    mask = random.random(shape) < 0.7
    assert (without_holes(mask) != mask).any()
    assert np.array_equal(without_holes(mask), ndimage.binary_fill_holes(mask))


@pytest.mark.parametrize(
    ("shape", "radius", "spacing"),
    [((20, 21, 22), 6, 2.0), ((20, 21, 3), 4.5, (0.9, 0.7, 4)), ((30, 30, 2), 5, 1.0)],
)
def test_dilation(random, shape, radius, spacing):
    mask = random.random(shape) < 0.004
    expected = ndimage.distance_transform_edt(~mask, spacing) <= radius
    assert 0 < expected.mean() < 1
    assert np.array_equal(dilate(mask, radius, spacing), expected)
    assert not dilate(np.zeros(shape, bool), radius, spacing).any()
