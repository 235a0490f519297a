import numpy as np
import pytest
from scipy import ndimage

from isobrain.confidence.maxima import RegressionStatistic
from isobrain.confidence.model import Regression
from isobrain.confidence.screening import ScreenedStatistic, can_screen

PEOPLE, SHARES = 300, np.linspace(0.01, 0.2, 600)
NOISES = {
    "smooth": lambda random, shape: ndimage.gaussian_filter1d(random.normal(size=shape), 4),
    "skewed": lambda random, shape: random.lognormal(size=shape),
    "outliers": lambda random, shape: random.standard_cauchy(shape),
    "sparse": lambda random, shape: random.normal(random.random(shape) < SHARES, 0.01),
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("resampled", [False, True])
def test_the_maxima_are_those_of_refitting_everywhere(noise, resampled, random):
    covariates = random.normal(size=(PEOPLE, 2)), random.exponential(size=PEOPLE)
    model = Regression(np.column_stack([np.ones(PEOPLE), *covariates]), np.eye(4)[1])
    fit = model.fit(NOISES[noise](random, (PEOPLE, 600)))
    unit = np.ascontiguousarray((fit.residuals / fit.error).T, np.float32)
    counts = random.multinomial(PEOPLE, np.full(PEOPLE, 1 / PEOPLE), 400)
    draws = (counts if resampled else random.choice([-1, 1], counts.shape)).astype(np.float32)
    assert can_screen(model)
    assert np.allclose(
        ScreenedStatistic(model, draws, resampled)(unit, np.isfinite(unit)),
        RegressionStatistic(model, draws, resampled, True)(unit, np.isfinite(unit)),
        rtol=2e-3,
    )
