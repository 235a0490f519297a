import numpy as np
import pytest
from nilearn.glm import compute_contrast
from nilearn.glm.first_level import compute_regressor, run_glm
from nilearn.signal import create_cosine_drift

from isobrain.bold.design import Event, make_design
from isobrain.bold.glm import fit_run, pool_contrast
from isobrain.bold.halves import assign_halves
from isobrain.bold.timing import correct_slice_timing, correct_uneven_slice_timing, count_non_steady

TIMES = 2.0 * np.arange(150)


def fitted(random, effects, locations=2000):
    events = [Event(20 + 30 * i, 12, list(effects)[i % len(effects)]) for i in range(9)]
    design = make_design(TIMES, events, {"motion": random.normal(size=150)})
    noise = random.normal(size=(150, locations))
    noise[1:] += 0.3 * noise[:-1]
    signal = sum(size * design.conditions[name] for name, size in effects.items())
    return fit_run(8 * (100 + (signal + TIMES / 200)[:, None] + noise), design)


def test_effects_are_in_percent_and_their_variance_is_true(random):
    maps = pool_contrast([fitted(random, {"a": 2, "b": 0.5}) for _ in range(2)], {"a": 1, "b": -1})
    assert maps.effect.mean() == pytest.approx(1.5, abs=0.05)
    assert maps.effect.var() == pytest.approx(maps.variance.mean(), rel=0.15)


def test_the_fit_is_that_of_nilearns_run_glm(random):
    design = make_design(TIMES, [Event(20 + 30 * i, 12, "a") for i in range(9)], {})
    courses = (
        100 + random.normal(size=(150, 300)) + random.normal(0, 0.3, (150, 300)).cumsum(axis=0)
    )
    matrix = np.column_stack([design.conditions["a"], *design.nuisance().values()])
    theirs = compute_contrast(
        *run_glm(100 * courses / courses.mean(axis=0), matrix), np.eye(matrix.shape[1])[0]
    )
    ours = pool_contrast([fit_run(courses, design)], {"a": 1})
    assert np.allclose(ours.effect, theirs.effect_size(), atol=1e-5)
    assert np.allclose(ours.variance, theirs.effect_variance(), atol=1e-6)


@pytest.mark.parametrize("duration_s", [1, 2.5, 20])
def test_the_response_is_nilearns_on_a_fine_grid(duration_s):
    onsets_s = [-7.3, 20.37, 101.9]
    rows = np.array([onsets_s, [duration_s] * 3, [1] * 3])
    theirs = compute_regressor(rows, "spm", TIMES, oversampling=400)[0][:, 0]
    ours = make_design(TIMES, [Event(onset, duration_s, "a") for onset in onsets_s], {})
    assert np.allclose(ours.conditions["a"], theirs, atol=3e-3)
    _, *drifts = reversed(ours.nuisance().values())
    assert np.allclose(drifts[::-1], create_cosine_drift(1 / 128, TIMES).T[:-1])


def regressor(*durations_s):
    events = [Event(20.37 + 50.11 * n, duration_s, "a") for n, duration_s in enumerate(durations_s)]
    return make_design(TIMES, events, {}).conditions["a"]


def test_brief_events_share_one_scale_which_never_jumps():
    impulses = regressor(0, 0, 0)
    assert np.allclose(regressor(0.001, 0.017, 0.1), impulses, atol=0.004)
    for duration_s in (0.001, 0.099, 0.101, 0.5, 0.999, 1.001):
        assert regressor(*[duration_s] * 3).sum() == pytest.approx(impulses.sum(), rel=0.01)
    short, long = np.split(regressor(0.4, 0.8), [33])
    assert long.sum() / short.sum() == pytest.approx(2, rel=0.02)


def test_slices_of_uneven_volumes_are_moved_too():
    onsets, offsets = np.cumsum([2.0, 2, 7] * 10), np.array([0.0, 1.5])
    series = (3 * (onsets + offsets[:, None]))[None, None]
    correct_uneven_slice_timing(series, offsets, 2, onsets)
    assert np.allclose(series[..., 1:-1], 3 * (onsets[1:-1] + 0.75))


def test_z_is_standard_without_an_effect(random):
    z = pool_contrast([fitted(random, {"a": 0})], {"a": 1}).z
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.1)


def test_a_condition_absent_from_one_run_comes_from_the_other(random):
    fits = [fitted(random, {"a": 2, "b": 1}), fitted(random, {"a": 2})]
    assert pool_contrast(fits, {"b": 1}).effect.mean() == pytest.approx(1, abs=0.05)
    assert pool_contrast(fits[1:], {"b": 1}) is None


def test_both_halves_hold_every_condition():
    assert assign_halves([{"a"}] * 3) == ["first", "second", "split"]
    assert assign_halves([{"a"}, {"a", "b"}]) == ["split", "split"]


def test_slices_are_moved_to_the_middle_of_the_acquisition():
    offsets = np.array([0.0, 1.0, 0.5, 1.5])
    series = np.sin(0.2 * (TIMES + offsets[:, None]))[None, None].astype(np.float32)
    correct_slice_timing(series, offsets, 2, 2.0)
    assert np.allclose(series[..., 5:-5], np.sin(0.2 * (TIMES + 0.75))[5:-5], atol=0.01)


@pytest.mark.parametrize("count", [0, 3])
def test_bright_opening_volumes_are_counted(random, count):
    series = random.uniform(0, 1000, (8, 8, 8, 1)) + random.normal(0, 5, (8, 8, 8, 40))
    series[..., :count] *= 1.1
    assert count_non_steady(series) == count
