from itertools import product

import numpy as np
import pytest
from scipy import stats

from isobrain.confidence import CoverageWarning, confidence_band
from isobrain.confidence.covariates import linear_model
from isobrain.errors import DataError

VARIANTS = list(product(("rademacher", "gaussian", "nonparametric"), "tz"))


def covers(band, truth):
    return ((band.lower <= truth) & (truth <= band.upper)).all()


@pytest.mark.filterwarnings("ignore::isobrain.confidence.CoverageWarning")
@pytest.mark.parametrize(("bootstrap", "standardize"), VARIANTS)
def test_each_variant_has_the_quantile_of_the_direct_form(random, bootstrap, standardize):
    samples = random.normal(size=(20, 30))
    residuals = samples - samples.mean(axis=0)
    drawn = {
        "rademacher": random.choice([-1, 1], (20_000, 20, 1)) * residuals,
        "gaussian": random.normal(size=(20_000, 20, 1)) * residuals,
        "nonparametric": residuals[random.integers(20, size=(20_000, 20))],
    }[bootstrap]
    deviation = drawn.std(axis=1, ddof=1) if standardize == "t" else samples.std(axis=0, ddof=1)
    expected = np.quantile((np.sqrt(20) * np.abs(drawn.mean(axis=1)) / deviation).max(axis=1), 0.95)
    band = confidence_band(samples, 0.05, 20_000, bootstrap, standardize)
    assert band.quantile == pytest.approx(expected, rel=0.02)
    assert np.allclose(band.upper - band.estimate, band.quantile * stats.sem(samples))


@pytest.mark.parametrize("bootstrap", ["rademacher", "nonparametric"])
def test_the_seed_decides_the_band_and_the_threads_do_not(random, bootstrap):
    samples = random.normal(size=(15, 9, 10, 11, 4))
    one, three, other = (
        confidence_band(samples, n_boot=400, bootstrap=bootstrap, seed=seed, threads=threads)
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    assert np.array_equal(one.lower, three.lower)
    assert one.quantile != other.quantile


@pytest.mark.parametrize(
    ("draw", "truth", "method"),
    [
        (lambda random: random.standard_t(3, (20, 300)), 0, "rademacher-t"),
        (lambda random: random.exponential(size=(20, 300)), 1, "nonparametric-t"),
        (lambda random: random.random((20, 300)) < 0.05, 0.05, "binomial"),
    ],
)
def test_auto_chooses_a_method_that_covers(random, draw, truth, method):
    bands = [confidence_band(draw(random), n_boot=400, seed=seed) for seed in range(200)]
    assert np.mean([band.method == method for band in bands]) > 0.9
    assert np.mean([covers(band, truth) for band in bands]) >= 0.91
    assert not any(band.undetermined.any() for band in bands)


def test_two_unequal_groups_get_welchs_error_and_are_covered(random):
    design, contrast = linear_model(
        {"group": ["patient"] * 10 + ["control"] * 25}, "patient - control"
    )
    covered = []
    for seed in range(200):
        patients, controls = random.normal(1, 3, (10, 200)), random.normal(0, 1, (25, 200))
        band = confidence_band(
            np.vstack([patients, controls]), n_boot=400, seed=seed, design=design, contrast=contrast
        )
        covered.append(covers(band, 1))
    t = band.estimate * band.quantile / (band.upper - band.estimate)
    assert np.allclose(t, stats.ttest_ind(patients, controls, equal_var=False).statistic)
    assert np.mean(covered) >= 0.91


def test_a_levels_mean_is_adjusted_to_the_cohorts_age():
    age, group = np.arange(12.0), list("aaaabbbbcccc")
    values = 2 * age + np.repeat([0, 5, 7], 4)
    for expression, expected in {"age": 2, "c - group[b]": 2, "b": 16, "intercept": 15}.items():
        design, contrast = linear_model({"age": list(age), "group": group}, expression)
        assert contrast @ np.linalg.lstsq(design, values)[0] == pytest.approx(expected)


def test_constant_and_sparse_locations_are_never_certain(random):
    samples = random.normal(5, 1, (20, 50))
    samples[:, 0], samples[:10, 1], samples[:2, 2], samples[:, 3] = 7.1, np.nan, np.nan, np.nan
    band = confidence_band(samples, n_boot=400)
    regions = band.regions(1)
    assert regions.inner[:4].tolist() == [False, False, True, False]
    assert regions.outer[:4].tolist() == [True, True, True, False]
    assert band.people[:4].tolist() == [20, 10, 18, 0]
    assert band.quantile < 5


def test_a_negative_threshold_mirrors_a_positive_one(random):
    samples = np.linspace(0, 3, 100) + random.normal(size=(20, 100))
    above, below = (
        confidence_band(sign * samples, n_boot=400).regions(sign * 1.5) for sign in (1, -1)
    )
    assert np.array_equal(above.labels(), below.labels())
    assert set(above.labels()) == {0, 1, 2, 3}


def test_what_cannot_cover_is_refused_or_warned_of(random):
    with pytest.raises(DataError, match="at least 6 people"):
        confidence_band(random.normal(size=(5, 10)))
    for samples, options in (
        (random.normal(size=(7, 10)), {}),
        (random.normal(size=(20, 10)), {"bootstrap": "gaussian"}),
        (random.normal(size=(20, 10)), {"standardize": "z"}),
        (random.exponential(size=(20, 500)), {"bootstrap": "rademacher"}),
    ):
        with pytest.warns(CoverageWarning):
            confidence_band(samples, n_boot=100, **options)
