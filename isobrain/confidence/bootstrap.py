"""The bootstrap distribution of the largest standardised error over a map.

No bootstrap map is ever held whole. Every statistic is made of matrix products between the
draws and a block of residuals, and only each draw's running maximum is kept.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial, reduce
from typing import Literal

import numpy as np
from threadpoolctl import ThreadpoolController

from isobrain.confidence.blocks import BlockStatistic, Clustered
from isobrain.confidence.effect_size import CohensD
from isobrain.confidence.maxima import RegressionStatistic, ResampledD, mean_t, mean_z, rademacher_t
from isobrain.confidence.model import Fit, Mean, Model, Regression
from isobrain.confidence.screening import ScreenedStatistic, can_screen
from isobrain.numerics.arrays import Array

Bootstrap = Literal["rademacher", "gaussian", "nonparametric"]
Standardize = Literal["t", "z"]

# Takes unit residuals (locations, people) and who is present, and gives each draw's maximum.
_Statistic = Callable[[Array, Array], Array]

# These bound the memory.
_DRAWS_AT_ONCE = 5000
_BLOCK_LOCATIONS = 1024


def bootstrap_maxima(
    samples: Array,
    model: Model,
    people: Array,
    variant: tuple[Bootstrap, Standardize],
    n_boot: int,
    seed: int,
    threads: int | None,
) -> Array:
    """The largest |t| or |z| in each of `n_boot` draws, over columns whose `people` is not 0."""
    blocks = list(_blocks(people))
    random = np.random.default_rng(seed)

    def block_maxima(statistic: _Statistic, columns: Array) -> Array:
        values = samples[:, columns]
        unit = _drawn_from(model, model.fit(values), variant[0]).T.astype(np.float32, order="C")
        return statistic(unit, np.isfinite(values).T)

    blas = _blas()
    threads = threads or max((library["num_threads"] for library in blas.info()), default=1)
    maxima = []
    # Each block has one thread to itself, so its sums do not depend on how many there are.
    with blas.limit(limits=1), ThreadPoolExecutor(threads) as pool:
        for done in range(0, n_boot, _DRAWS_AT_ONCE):
            draws = _draw(random, variant[0], model.units, min(_DRAWS_AT_ONCE, n_boot - done))
            statistic = _statistic(model, draws, variant)
            maxima.append(reduce(np.maximum, pool.map(partial(block_maxima, statistic), blocks)))
    return np.concatenate(maxima)


def _drawn_from(model: Model, fit: Fit, bootstrap: Bootstrap) -> Array:
    """The values (people, locations) that are flipped or resampled."""
    if not isinstance(model, CohensD):
        return np.divide(fit.residuals, fit.error, out=fit.residuals)
    if bootstrap == "nonparametric":  # The residuals, with just enough added to give them that d.
        return fit.residuals + np.outer(model.weights / (model.weights**2).sum(), fit.estimate)
    as_mean = Mean(len(fit.residuals))
    return _drawn_from(as_mean, as_mean.fit(model.influence(fit)), bootstrap)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _blocks(people: Array) -> Iterator[Array]:
    """Column numbers, in blocks within which the number of people is the same."""
    for count in np.unique(people[people > 0]):
        columns = np.flatnonzero(people == count)
        yield from np.split(columns, range(_BLOCK_LOCATIONS, len(columns), _BLOCK_LOCATIONS))


def _draw(random: np.random.Generator, bootstrap: Bootstrap, people: int, count: int) -> Array:
    """(count, people) multipliers, or for resampling how often each person was drawn."""
    draws: Array
    if bootstrap == "rademacher":
        draws = 2 * random.integers(2, size=(count, people)) - 1
    elif bootstrap == "gaussian":
        draws = random.standard_normal((count, people))
    else:
        draws = random.multinomial(people, np.full(people, 1 / people), count)
    return draws.astype(np.float32)


def _statistic(model: Model, draws: Array, variant: tuple[Bootstrap, Standardize]) -> _Statistic:
    resampled, studentised = variant[0] == "nonparametric", variant[1] == "t"
    if isinstance(model, CohensD):
        if resampled:
            return ResampledD(model, draws)
    elif isinstance(model, Clustered):
        return BlockStatistic.of_draws(model, draws, resampled, studentised)
    elif isinstance(model, Regression):
        if studentised and can_screen(model):
            return ScreenedStatistic(model, draws, resampled)
        return RegressionStatistic(model, draws, resampled, studentised)
    if not studentised:
        return partial(mean_z, draws)
    if variant[0] == "rademacher":
        return partial(rademacher_t, draws)
    return partial(mean_t, draws, resampled)
