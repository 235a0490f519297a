"""Fields of known size, from pairs and from phases, and what undoing them conserves."""

import numpy as np
import pytest

from isobrain.bold.resample import sample_series
from isobrain.distortion import displacement_from_pair, unwarp
from isobrain.distortion.field import Distortion, field_from_pair
from isobrain.distortion.phase import field_from_phase, in_radians
from isobrain.images.nifti import load_series
from isobrain.images.volumes import Volume
from isobrain.simulation.distortion import distorted, sinus_shift
from isobrain.simulation.head import BOLD, head_grid, rician, standard_image


@pytest.fixture(scope="module")
def head():
    image = standard_image(BOLD, 4.0).resampled(head_grid(4.0))
    brain = image.data > 600
    return image, brain, sinus_shift(image.grid, brain)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_unwarping_shifts_and_conserves(random):
    image = np.pad(random.random((3, 20, 2)), ((0, 0), (5, 5), (0, 0)))
    assert np.allclose(unwarp(image, np.full(image.shape, 2)), np.roll(image, -2, axis=1))
    shift = np.broadcast_to(2 * np.sin(np.arange(30) / 5)[:, None], image.shape)
    assert np.allclose(unwarp(image, shift).sum(axis=1), image.sum(axis=1))
    assert unwarp(image, shift).min() >= 0


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0)])
def test_a_pair_gives_the_field_within_a_quarter_voxel(head, random, order):
    image, brain, shift = head
    pair = [
        rician(distorted(image.data, signed), 15, random).transpose(order)
        for signed in (shift, -shift)
    ]
    found = displacement_from_pair(*pair, order.index(1), (4, 4, 4))
    assert rms((found - shift.transpose(order))[brain.transpose(order)]) < 0.25 < rms(shift[brain])
    assert np.abs(np.gradient(found, axis=order.index(1))).max() < 1


def test_unequal_readouts_and_flipped_storage_give_the_same_field_in_hz(head):
    image, brain, shift = head
    flipped = np.diag([1, -1, 1, 1])
    pair = [
        image.with_data(distorted(image.data, scale * shift)).reoriented_like(flipped)
        for scale in (-1, 0.5)
    ]
    field = field_from_pair(pair, np.array([[0, -4 * 0.05, 0], [0, 4 * 0.025, 0]]))
    assert rms((0.05 * field.hz.data - shift)[brain]) < 0.25


def test_one_resampling_undoes_the_field_and_its_pile_up(head):
    image, brain, shift = head
    series, inner = (
        image.with_data(distorted(image.data, shift)[..., None]),
        brain & (np.abs(shift) > 1),
    )
    field, points = (
        Distortion(image.with_data(20 * shift), np.array([0, 0.2, 0])),
        image.grid.points_in(inner),
    )
    plain, mended = (
        sample_series(series, np.eye(4)[None], points, 1, distortion)[0]
        for distortion in (None, field)
    )
    assert rms(mended - image.data[inner]) < 0.25 * rms(plain - image.data[inner])


def test_wrapped_phases_in_any_unit_give_the_field(head, random):
    image, brain, shift = head
    hz = 100 * shift
    phase = np.angle(
        np.exp(2j * np.pi * hz * 0.00246) * image.data
        + random.normal(0, 20, (*hz.shape, 2)) @ [1, 1j]
    )
    for stored in (phase, phase * 4096 / np.pi, phase * 2048 / np.pi + 2048, 1000 * phase):
        assert np.allclose(in_radians(stored), phase, atol=0.01)
    assert np.abs(hz[brain]).max() > 0.5 / 0.00246
    found = field_from_phase(Volume(phase, image.affine), image, 0.00246)
    assert rms((found.data - hz)[brain]) < 5


def test_the_real_pair_becomes_alike(data):
    forward, reverse = (
        load_series(data / f"distortion/sub-01/dwi/sub-01_dir-{direction}_dwi.nii.gz").data[..., 0]
        for direction in ("PA", "AP")
    )
    shift = displacement_from_pair(forward, reverse, 1, (3, 3, 3))
    first, second = unwarp(forward, shift), unwarp(reverse, -shift)
    head = first + second > (first + second).mean()
    assert np.corrcoef(forward[head], reverse[head])[0, 1] < 0.8
    assert np.corrcoef(first[head], second[head])[0, 1] > 0.95
