import numpy as np
import pytest
from nilearn.mass_univariate import permuted_ols
from scipy import ndimage

from isobrain.confidence import Maps, Neighbourhood, permutation_test
from isobrain.confidence.tfce import tfce
from isobrain.images.volumes import Grid
from isobrain.maps.formats import NiftiFormat
from isobrain.maps.meshes import neighbours_in

SHAPE = 8, 7, 6
NEIGHBOURS = neighbours_in(NiftiFormat(Grid(SHAPE, np.eye(4))), {})


@pytest.mark.parametrize("power", [0.5, 1.0])
def test_tfce_is_the_limit_of_small_steps(random, power):
    t = 8 * ndimage.gaussian_filter(random.normal(size=SHAPE), 1)
    expected, step = np.zeros(SHAPE), 0.002
    for height in np.arange(step / 2, np.abs(t).max(), step):
        for sign in (1, -1):
            clusters = ndimage.label(sign * t >= height)[0]
            sizes = np.bincount(clusters.ravel())[clusters] * (clusters > 0)
            expected += sizes**power * height**2 * step
    found = tfce(t.ravel(), NEIGHBOURS, power)
    assert np.allclose(found, expected.ravel(), rtol=0.02, atol=0.01)


@pytest.mark.parametrize("has_slope", [False, True])
def test_max_t_agrees_with_nilearn(random, has_slope):
    x, age = random.normal(size=(2, 30))
    tested = x if has_slope else np.ones(30)
    maps = random.normal(size=(30, 80)) + np.outer(tested, np.linspace(0, 1.2, 80))
    model = {"design": np.column_stack([x, age, np.ones(30)]), "contrast": np.eye(3)[0]}
    (found,) = permutation_test([Maps(maps)], 4000, **(model if has_slope else {}))
    peer = permuted_ols(
        tested[:, None], maps, age[:, None] if has_slope else None, has_slope, 4000, random_state=0
    )
    assert found.scheme == ("rows" if has_slope else "signs")
    assert np.abs(found.max_t - 10 ** -peer["logp_max_t"][0]).max() < 0.04
    assert (found.max_t < 0.05).sum() > 10


def test_repeated_visits_are_not_taken_for_more_people(random):
    person, alarms = np.repeat(range(24), 4), np.zeros(2)
    model = {"design": np.column_stack([np.ones(96), person % 2]), "contrast": np.array([0, 1])}
    for seed in range(100):
        maps = [Maps(random.normal(size=(24, 20))[person] + 0.3 * random.normal(size=(96, 20)))]
        tests = (permutation_test(maps, 199, seed, **model, blocks=b) for b in (person, None))
        alarms += [found.max_t.min() <= 0.05 for (found,) in tests]
    assert 1 <= alarms[0] <= 11 < 80 < alarms[1]


def test_tfce_finds_a_broad_weak_effect_whatever_the_threads(random):
    maps = random.normal(size=(20, *SHAPE))
    maps[:, :4] += 0.5
    maps[:, -1, -1, -1] = 1
    alone, threaded = (
        permutation_test([Maps(maps)], 300, neighbourhoods=[Neighbourhood(NEIGHBOURS)], threads=n)[
            0
        ]
        for n in (1, 2)
    )
    assert np.array_equal(alone.tfce, threaded.tfce, equal_nan=True)
    assert (alone.tfce[:4] < 0.05).sum() > 3 * (alone.max_t[:4] < 0.05).sum() > 0
    assert np.isnan([alone.max_t[-1, -1, -1], alone.tfce[-1, -1, -1]]).all()
