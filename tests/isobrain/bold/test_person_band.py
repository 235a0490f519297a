"""One person's band, collinearity and echoes, each against a known truth."""

import numpy as np
import pytest
from scipy import signal, special

from isobrain.bold.band import half_width, pointwise_tail
from isobrain.bold.collinearity import variance_inflation
from isobrain.bold.design import Design, Event, convolved, make_design
from isobrain.bold.echoes import combine_echoes, fit_t2star_s
from isobrain.bold.glm import fit_run, fit_run_and_noise, pool_contrast, pooling_weights

TIMES_S = 2.0 * np.arange(150)
BLOCKS = [Event(onset, 20, "a") for onset in range(10, 280, 40)]
A = {"a": 1.0}


def test_the_band_covers_where_the_noise_is_not_ar1(random):
    """Slow noise under white noise, in two runs. AR(1) takes too little of it for slow."""
    design, ours, plain, widths = make_design(TIMES_S, BLOCKS, {}), [], [], []
    for seed in range(60):
        slow = signal.lfilter([0.4], [1, -0.85], random.normal(size=(2, 150, 150)), axis=1)
        runs = 100 + slow + random.normal(size=slow.shape)
        fits, noises = zip(*(fit_run_and_noise(run, design) for run in runs), strict=True)
        maps, tail = pool_contrast(fits, A), pointwise_tail(noises, seed=seed)
        reach = half_width(noises, pooling_weights(fits, A), tail)
        ours.append((np.abs(maps.effect) <= reach).all())
        plain.append((np.abs(maps.z) <= -special.ndtri(tail)).all())
        widths.append(np.median(reach) / maps.effect.std() / -special.ndtri(tail))
    assert np.mean(ours) >= 0.9
    assert np.mean(plain) < 0.7
    assert np.mean(widths) < 1.3


def test_the_bootstrap_counts_copies_of_a_location_as_one(random):
    design, courses = make_design(TIMES_S, BLOCKS, {}), 100 + random.normal(size=(150, 20))
    few, copied = (
        pointwise_tail([fit_run_and_noise(noise, design)[1]], 0.01)
        for noise in (courses, np.tile(courses, 50))
    )
    assert few == pytest.approx(0.005 / 20, rel=0.7)
    assert copied == pytest.approx(few, rel=0.7)


def test_variance_inflation_is_the_textbook_one(random):
    first, other = random.normal(size=(2, 150))
    columns = np.array([first, first + 0.2 * other])
    design = Design(TIMES_S, dict(zip("ab", columns, strict=True)), {}, 0)
    fit = fit_run(100 + random.normal(size=(150, 2)), design)
    expected = 1 / (1 - np.corrcoef(columns)[0, 1] ** 2)
    assert variance_inflation([fit], [columns], A) == pytest.approx(expected)
    assert variance_inflation([fit], [columns], {"absent": 1}) == np.inf


def test_the_derivative_takes_up_a_late_response():
    events = [Event(onset, 1, "a") for onset in range(10, 280, 17)]
    columns = np.column_stack([*convolved(TIMES_S, events, True).values(), np.ones(150)])
    late = convolved(TIMES_S - 1, events)["a"]
    with_it, without = (np.linalg.lstsq(columns[:, kept], late) for kept in ([0, 1, 2], [0, 2]))
    assert with_it[1] < 0.1 * without[1]
    assert with_it[0][0] == pytest.approx(without[0][0])


def test_echoes_are_weighted_by_their_contrast():
    times_s, t2star_s = np.array([0.012, 0.03, 0.05]), np.array([0.015, 0.04, 0.1])
    means = 1000 * np.exp(-times_s[:, None] / t2star_s)
    assert np.allclose(fit_t2star_s(means, times_s), t2star_s)
    weights = times_s[:, None] * means
    weights[2, 0] = 0  # It has dropped out there.
    expected = (weights * means).sum(axis=0) / weights.sum(axis=0)
    echoes = [np.outer([0.99, 1.01], mean) for mean in means]
    assert np.allclose(combine_echoes(echoes, times_s).mean(axis=0), expected)
    assert np.isfinite(combine_echoes([np.zeros((2, 1))] * 3, times_s)).all()
