from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from scipy.special import ndtr

from isobrain.activation import estimate_level_set, nested_level_sets
from isobrain.activation.tree import DyadicTree, ShiftedTrees
from isobrain.simulation.phantoms import (
    activation_phantom,
    blob_phantom,
    expected_phi,
    smooth_noise,
)


def partitions(corner, side):
    """Every way to cut a cell dyadically, each as a list of boxes."""
    yield [tuple(slice(start, start + side) for start in corner)]
    if side > 1:
        corners = product(*[(start, start + side // 2) for start in corner])
        for parts in product(*(list(partitions(child, side // 2)) for child in corners)):
            yield [box for part in parts for box in part]


def papers_cost(excess, boxes, attenuation):
    n, cost = excess.size, 0
    for box in boxes:
        v = excess[box].size / n
        cost += attenuation * np.sqrt(2 * v / n * np.log(4 * n / v ** (4 / 3)))
        cost -= abs(excess[box].sum()) / (2 * n)
    return cost


@pytest.mark.parametrize("shape", [(4, 4), (4, 4, 4)])
@pytest.mark.parametrize("attenuation", [0.003, 0.02, 0.04, 0.07, 1])
def test_the_tree_equals_brute_force(random, shape, attenuation):
    for _ in range(4):
        excess = random.uniform(-1, 1, shape)
        best = min(
            partitions((0,) * len(shape), 4), key=lambda p: papers_cost(excess, p, attenuation)
        )
        expected = np.zeros(shape)
        for box in best:
            expected[box] = excess[box].sum() >= 0
        tree = DyadicTree(excess, np.ones(shape, bool), 2)
        assert np.array_equal(tree.votes(tree.prune(attenuation)), expected)


@pytest.mark.parametrize(("shape", "depth"), [((11, 7), 3), ((6, 5, 7), 2)])
def test_shifted_trees_equal_explicit_voting(random, shape, depth):
    excess, mask = random.uniform(-1, 1, shape), random.random(shape) < 0.9
    votes = []
    for shift in product(range(2**depth), repeat=len(shape)):
        pads = [(before, 0) for before in shift]
        tree = DyadicTree(np.pad(excess, pads), np.pad(mask, pads), depth)
        votes.append(tree.votes(tree.prune(0.03))[tuple(slice(before, None) for before in shift)])
    shifted = ShiftedTrees(excess, mask, depth)
    assert np.allclose(shifted.votes(shifted.prune(0.03))[mask], np.mean(votes, axis=0)[mask])


def test_voting_beats_the_best_smoothing_and_the_plain_tree(random):
    mean_z = activation_phantom(128)
    truth, (first, second) = (
        expected_phi(mean_z) >= 0.7,
        ndtr(mean_z + random.normal(size=(2, 128, 128))),
    )
    voting, plain = (
        (estimate_level_set(first, second, 0.7, method=method).region != truth).mean()
        for method in ("voting", "plain")
    )
    smoothed = [
        ndimage.gaussian_filter((first + second) / 2, sigma) for sigma in np.arange(0.5, 4, 0.1)
    ]
    assert voting < 0.85 * min(((image >= 0.7) != truth).mean() for image in smoothed)
    assert voting < plain < 0.05


def test_small_blobs_in_smooth_noise_beat_the_best_smoothing(random):
    errors = []
    for _ in range(6):
        mean_z = blob_phantom(random)
        maps = np.array([mean_z + smooth_noise(mean_z.shape, 2, random) for _ in range(2)])
        sets = [nested_level_sets(*maps, [0.9], np.ones(mean_z.shape, bool)).counts > 0]
        for sigma in np.geomspace(0.5, 2, 10):
            sets.append(expected_phi(ndimage.gaussian_filter(maps.mean(axis=0), sigma)) >= 0.9)
        errors.append([(found != (expected_phi(mean_z) >= 0.9)).sum() for found in sets])
    ours, *smoothed = np.mean(errors, axis=0)
    assert ours <= min(smoothed)


def test_a_small_strong_region_survives_wide_patches_of_noise(random):
    noise = np.array([1.2 * smooth_noise((40, 40, 40), 8, random) for _ in range(2)])
    mean_z, everywhere = np.zeros((40, 40, 40)), np.ones((40, 40, 40), bool)
    mean_z[10:12, 10:12, 10:12] = 7
    nested = nested_level_sets(*(mean_z + noise), [0.8, 0.9, 0.95], everywhere)
    assert (nested.counts[mean_z > 0] == 3).all()
    assert (nested.counts >= 2).sum() < 50


def test_noise_gives_an_empty_set_and_the_mask_is_kept(random):
    mask = np.zeros((20, 23, 17), bool)
    mask[2:15, 3:, :12] = True
    noise = np.where(mask, random.random((2, *mask.shape)), np.nan)
    assert not estimate_level_set(*noise, 0.9, mask).region.any()
    assert np.array_equal(estimate_level_set(*noise, 0.1, mask).region, mask)


def test_effect_levels_nest_around_the_true_sets(random):
    effect = activation_phantom(64)
    maps = effect + random.normal(0, 0.3, (2, 64, 64))
    nested = nested_level_sets(*maps, [2.25, 0.75], np.ones((64, 64), bool), "effect")
    assert (nested.counts == (effect >= 0.75).astype(int) + (effect >= 2.25)).mean() > 0.98


def test_z_maps_are_refused_with_the_cure(random):
    with pytest.raises(ValueError, match="Pass Phi"):
        estimate_level_set(*random.normal(size=(2, 8, 8)))
