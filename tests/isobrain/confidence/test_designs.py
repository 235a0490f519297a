"""Effect sizes, joint bands, exact contrasts, and what is suggested of a band."""

import numpy as np
import pytest
from scipy import stats

from isobrain.confidence import Maps, confidence_band, conjunction, joint_bands
from isobrain.confidence.covariates import linear_model
from isobrain.confidence.exact import binomial_contrast
from isobrain.errors import DataError


def covers(band, truth):
    return ((band.lower <= truth) & (truth <= band.upper)).all()


def test_cohens_d_has_no_unit_and_is_covered(random):
    truth, covered = np.linspace(0, 2, 100), []
    for seed in range(100):
        samples = 7 * (truth + random.normal(size=(40, 100)))
        band = confidence_band(samples, n_boot=300, seed=seed, effect_size="cohens-d")
        covered.append(covers(band, truth))
    assert np.allclose(band.estimate, samples.mean(axis=0) / samples.std(axis=0, ddof=1))
    assert np.mean(covered) >= 0.92
    assert band.regions(0.5).inner[-20:].all()
    with pytest.raises(DataError, match="Ask for their mean"):
        confidence_band(samples > 0, effect_size="cohens-d")


def test_cohens_d_of_two_groups_is_over_their_pooled_deviation(random):
    a, b = random.normal(1, 2, (15, 30)), random.normal(0, 2, (25, 30))
    design, contrast = linear_model({"group": ["a"] * 15 + ["b"] * 25}, "a - b")
    band = confidence_band(
        np.vstack([a, b]), n_boot=100, design=design, contrast=contrast, effect_size="cohens-d"
    )
    assert np.allclose(band.estimate, stats.ttest_ind(a, b).statistic * np.sqrt(1 / 15 + 1 / 25))


@pytest.mark.filterwarnings("ignore::isobrain.confidence.CoverageWarning")
@pytest.mark.parametrize("expression", ["age", "few - many"])
def test_a_model_with_a_slope_covers_whoever_varies_more(random, expression):
    covered, group = [], np.array(["few"] * 12 + ["many"] * 28)
    for seed in range(150):
        age = random.normal(size=40)
        spread = np.exp(age / 3) * np.where(group == "few", 3, 1)
        design, contrast = linear_model({"age": list(age), "group": list(group)}, expression)
        samples = spread[:, None] * random.normal(size=(40, 100))
        options = {"n_boot": 300, "seed": seed, "design": design, "contrast": contrast}
        covered.append(covers(confidence_band(samples, bootstrap="rademacher", **options), 0))
    assert np.mean(covered) >= 0.92


def test_joint_bands_are_the_band_of_the_maps_side_by_side(random):
    first, second = random.normal(1, 1, (20, 8, 5)), random.normal(2, 3, (20, 8, 5))
    options = {"n_boot": 500, "bootstrap": "rademacher"}
    bands = joint_bands([Maps(first), Maps(second)], **options)
    whole = confidence_band(np.stack([first, second], axis=1), **options)
    assert np.allclose([band.lower for band in bands], whole.lower)
    assert whole.quantile > confidence_band(first, **options).quantile
    for threshold in (0.3, -0.1):
        both = conjunction(bands, threshold < 0).regions(threshold)
        assert np.array_equal(both.labels(), whole.regions(threshold).labels().min(axis=0))


def test_exact_and_drawn_bounds_share_alpha(random):
    effects, masks = random.normal(size=(20, 50)), random.random((20, 50)) < 0.3
    drawn, exact = joint_bands([Maps(effects), Maps(masks)], 0.1, 500)
    assert np.array_equal(drawn.upper, confidence_band(effects, 0.05, 500).upper)
    assert np.array_equal(exact.upper, confidence_band(masks, 0.05).upper)


def test_differences_of_probabilities_get_bounds_on_their_own_range(random):
    shares = random.random((30, 10))
    (band,) = joint_bands([Maps(2 * shares - 1, piled=True, limits=(-1, 1))])
    assert np.allclose(band.lower, 2 * confidence_band(shares, fractions=True).lower - 1)


@pytest.mark.parametrize("tail", [0.025, 1e-7])
def test_a_difference_of_shares_misses_no_more_often_than_its_tail(tail):
    first, second = np.indices((41, 26)).reshape(2, -1)
    lower, _ = binomial_contrast([first / 40, second / 25], [40, 25], [1, -1], tail)
    for p, q in np.random.default_rng(0).random((300, 2)):
        chances = stats.binom.pmf(first, 40, p) * stats.binom.pmf(second, 25, q)
        assert chances[lower > p - q].sum() <= tail


def test_forty_a_group_can_show_a_lesion_among_a_brains_voxels():
    masks = np.zeros((80, 230_000), bool)
    masks[:24, 0] = True
    design, contrast = linear_model({"group": ["ill"] * 40 + ["well"] * 40}, "ill - well")
    band = confidence_band(masks, design=design, contrast=contrast)
    assert np.flatnonzero(band.lower > 0).tolist() == [0]


@pytest.mark.parametrize(("low", "high"), [(-3, 3), (-0.1, 5), (-4, 0.1), (0.3, 9)])
def test_suggested_thresholds_divide_the_map(random, low, high):
    band = confidence_band(np.linspace(low, high, 500) + random.normal(0, 0.3, (20, 500)))
    found = band.suggested_thresholds()
    assert (0 in found) == (low < 0)
    assert 1 <= np.count_nonzero(found) <= 2
    for regions in map(band.regions, filter(None, found)):
        assert regions.inner.any()
        assert regions.outer.mean() <= 0.95
    assert band.people_needed() is None


def test_a_frequency_map_opens_at_a_threshold_that_it_reaches(random):
    band = confidence_band(random.random((10, 20_000)) < 0.02)
    assert 0 < band.suggested_thresholds()[0] < np.nanmax(band.estimate)


def test_the_people_that_a_silent_band_asks_for_suffice(random):
    def cohort(people):
        masks = np.zeros((people, 20_000), bool)
        masks[: people // 2, :50] = True
        return confidence_band(masks)

    silent = cohort(10)
    reached, *dividing = silent.suggested_thresholds()
    assert reached < silent.estimate.max()
    assert dividing
    assert not any(silent.regions(threshold).outer.all() for threshold in dividing)
    needed = silent.people_needed()
    assert 10 < needed < 200
    assert cohort(2 * int(needed)).people_needed() is None
