import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from isobrain.confidence import (
    Design,
    Maps,
    confidence_band,
    contrasts_of,
    joint_bands,
    largest_difference,
)
from isobrain.confidence.blocks import BlockStatistic, Clustered
from isobrain.errors import DataError


@pytest.fixture
def visits(random):
    person = np.repeat(np.arange(45), random.integers(1, 5, 45))
    return {
        "person": person,
        "group": np.array(["a", "b", "c"])[person % 3].tolist(),
        "age": (random.uniform(20, 80, 45)[person] + random.random(len(person))).tolist(),
        "y": 3 * random.normal(size=45)[person] + random.normal(size=len(person)),
    }


@pytest.mark.parametrize(
    ("expression", "of_statsmodels"),
    [
        ("I(age**2)", {"I(age ** 2)": 1}),
        ("b:age - a:age", {"group[T.b]:age": 1}),
        ("group[T.c]:age", {"group[T.c]:age": 1}),
        (
            "c - b",
            {"group[T.c]": 1, "group[T.b]": -1, "group[T.c]:age": "m", "group[T.b]:age": "-m"},
        ),
    ],
)
def test_estimates_and_errors_are_statsmodels(visits, expression, of_statsmodels):
    formula, mean = "group * age + I(age**2)", np.mean(visits["age"])
    peer = smf.ols(f"y ~ {formula}", pd.DataFrame(visits)).fit(
        cov_type="cluster", cov_kwds={"groups": visits["person"]}
    )
    weights = [of_statsmodels.get(name, 0) for name in peer.params.index]
    expected = peer.t_test([{"m": mean, "-m": -mean}.get(weight, weight) for weight in weights])
    design = Design(formula, {name: visits[name] for name in ("group", "age")})
    (contrast,) = contrasts_of(design, expression).values()
    band = confidence_band(
        visits["y"][:, None], design=design.matrix, contrast=contrast, blocks=visits["person"]
    )
    assert band.estimate[0] == pytest.approx(expected.effect.item(), rel=1e-6)
    # The two correct for a small sample in different ways.
    assert band.error[0] == pytest.approx(expected.sd.item(), rel=0.2)


def test_a_draws_t_is_that_of_refitting_the_drawn_people(visits, random):
    design = Design("group + age", visits | {"y": [0.0] * len(visits["y"])}).matrix
    contrast, person = np.array([0, 1.0, 0, 0]), visits["person"]
    model = Clustered(design, contrast, person)
    residuals = model.fit(visits["y"][:, None]).residuals
    drawn = random.integers(45, size=45)
    rows = np.concatenate([np.flatnonzero(person == label) for label in drawn])
    copies = np.repeat(np.arange(45), np.bincount(person)[drawn])
    refit = Clustered(design[rows], contrast, copies).fit(residuals[rows])
    counts = np.bincount(drawn, minlength=45)[None]
    (found,) = BlockStatistic.of_draws(model, counts, True, True).values(np.float32(residuals))
    assert found.item() == pytest.approx((refit.estimate / refit.error).item(), rel=1e-3)


def test_copies_of_a_row_add_nothing(random):
    maps = random.normal(size=(30, 50))
    alone = confidence_band(maps, bootstrap="nonparametric")
    copied = confidence_band(
        np.repeat(maps, 3, axis=0), bootstrap="nonparametric", blocks=np.repeat(range(30), 3)
    )
    assert np.allclose(copied.lower, alone.lower, atol=1e-3)
    assert (copied.people == 30).all()


def test_a_gap_costs_only_its_row(visits, random):
    maps = visits["y"][:, None] + random.normal(size=(len(visits["y"]), 3))
    maps[:7, 1], maps[4:, 2] = np.nan, np.nan
    band = confidence_band(maps, blocks=visits["person"])
    assert band.estimate[1] == pytest.approx(np.nanmean(maps[:, 1]))
    assert np.isfinite(band.lower).tolist() == [True, True, False]


def test_a_factor_alone_is_all_its_pairs_in_one_family(random):
    group = ["a", "b", "c"] * 20
    design, maps = Design("group", {"group": group}), random.normal(size=(60, 40))
    maps[2::3, :5] += 3
    pairs = contrasts_of(design, "group")
    assert list(pairs) == ["group[b] - group[a]", "group[c] - group[a]", "group[c] - group[b]"]
    bands = joint_bands([Maps(maps)], design=design.matrix, contrast=np.array([*pairs.values()]))
    alone = confidence_band(maps, design=design.matrix, contrast=pairs["group[b] - group[a]"])
    assert bands[0].quantile == bands[2].quantile > alone.quantile
    assert np.flatnonzero(largest_difference(bands).regions(0).inner).tolist() == [0, 1, 2, 3, 4]


def test_no_contrast_depends_on_the_coding(visits):
    columns = {name: visits[name] for name in ("group", "age")}
    estimates = []
    for formula in ("group * age", "C(group, Sum) * center(age)", "0 + group + group:age"):
        design = Design(formula, columns)
        coefficients = np.linalg.lstsq(design.matrix, visits["y"])[0]
        asked = ("intercept", "age", "group", "group:age", "a:age")
        rows = [row for text in asked for row in contrasts_of(design, text).values()]
        estimates.append(np.array(rows) @ coefficients)
    assert np.allclose(estimates[1:], estimates[0], atol=1e-7)


def test_the_bounds_of_a_mean_stay_in_range_and_those_of_a_slope_need_not(random):
    loads, x = random.exponential(size=(12, 4)) ** 4, random.normal(size=12)
    assert confidence_band(loads).lower.min() < 0
    bounded = [Maps(loads, value_range=(0, np.inf))]
    assert joint_bands(bounded)[0].lower.min() == 0
    slope = {"design": np.column_stack([np.ones(12), x]), "contrast": [0, 1]}
    assert joint_bands(bounded, **slope)[0].lower.min() < 0


@pytest.mark.parametrize(
    ("formula", "expression", "said"),
    [
        ("group +", "age", "Cannot read the formula"),
        ("y ~ age", "age", "only a right-hand side"),
        ("I(open('x'))", "age", "use only arithmetic"),
        ("I(age.real)", "age", "use only arithmetic"),
        ("height", "age", "which is no column"),
        ("log(age - 50)", "age", "not finite"),
        ("group + age", "group:age", "always 0"),
        ("group + age", "group - age", "3 differences"),
    ],
)
def test_what_cannot_be_meant_is_refused(visits, formula, expression, said):
    with pytest.raises(DataError, match=said):
        contrasts_of(Design(formula, {name: visits[name] for name in ("group", "age")}), expression)
