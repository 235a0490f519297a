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

from isobrain.confidence.model import Mean, Model, Regression
from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import compiled

Bootstrap = Literal["rademacher", "gaussian", "nonparametric"]
Standardize = Literal["t", "z"]

# Takes unit residuals (locations, people) and who is present, and gives each draw's maximum.
_Statistic = Callable[[Array, Array], Array]

# These three bound the memory, and keep a tile of the product in the processor's cache.
_DRAWS_AT_ONCE = 5000
_BLOCK_LOCATIONS = 1024
_TILE_DRAWS = 256
_TINY = np.float32(1e-12)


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
        fit = model.fit(values)
        unit = np.ascontiguousarray((fit.residuals / fit.error).T, np.float32)
        return statistic(unit, np.isfinite(values).T)

    blas = _blas()
    threads = threads or max((library["num_threads"] for library in blas.info()), default=1)
    maxima = []
    # Each block has one thread to itself, so its sums do not depend on how many there are.
    with blas.limit(limits=1), ThreadPoolExecutor(threads) as pool:
        for done in range(0, n_boot, _DRAWS_AT_ONCE):
            draws = _draw(random, variant[0], len(samples), min(_DRAWS_AT_ONCE, n_boot - done))
            statistic = _statistic(model, draws, variant)
            maxima.append(reduce(np.maximum, pool.map(partial(block_maxima, statistic), blocks)))
    return np.concatenate(maxima)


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
    if not isinstance(model, Mean):
        return _RegressionStatistic(model, draws, resampled, studentised)
    if not studentised:
        return partial(_mean_z, draws)
    if variant[0] == "rademacher":
        return partial(_rademacher_t, draws)
    return partial(_mean_t, draws, resampled)


def _tiles(count: int) -> list[slice]:
    return [slice(start, start + _TILE_DRAWS) for start in range(0, count, _TILE_DRAWS)]


@compiled
def _largest_magnitudes(products: Array) -> Array:
    """abs(products).max(axis=0) in one pass, while the tile is still in the cache."""
    peaks = np.zeros(products.shape[1], np.float32)
    for row in range(products.shape[0]):
        for column in range(products.shape[1]):
            size = abs(products[row, column])
            peaks[column] = size if size > peaks[column] else peaks[column]  # noqa: FURB136
    return peaks


def _mean_z(draws: Array, unit: Array, present: Array) -> Array:
    peaks = [_largest_magnitudes(unit @ draws[tile].T) for tile in _tiles(len(draws))]
    return np.concatenate(peaks).astype(float) / present[0].sum()


def _rademacher_t(draws: Array, unit: Array, present: Array) -> Array:
    """Signs leave the sum of squares as it was, so t is a rising function of z."""
    people, z = present[0].sum(), _mean_z(draws, unit, present)
    return z * np.sqrt((people - 1) / np.maximum(people - 1 - z**2, _TINY))


def _mean_t(draws: Array, resampled: bool, unit: Array, present: Array) -> Array:
    squares, peaks = unit**2, []
    for tile in _tiles(len(draws)):
        weights = draws[tile].T
        people = present[:1].sum(axis=1, dtype=np.float32)
        if resampled and not present.all():
            people = present.astype(np.float32) @ weights
        sum_squared = (unit @ weights) ** 2
        spread = people * (squares @ (weights if resampled else weights**2)) - sum_squared
        peaks.append((sum_squared * (people - 1) / np.maximum(spread, _TINY)).max(axis=0))
    return np.sqrt(np.concatenate(peaks))


class _RegressionStatistic:
    """The wild bootstrap of a regression, or the resampling of its cases.

    A draw scales residual i by s_i and counts it m_i times. Its coefficients are then linear in
    the residuals, and its variance quadratic, so each is a product with matrices made once.
    """

    def __init__(self, model: Regression, draws: Array, resampled: bool, studentised: bool) -> None:
        basis, ones = model.basis, np.ones(draws.shape)
        counts, scales = (draws, ones) if resampled else (ones, draws / np.sqrt(1 - model.leverage))
        gram = (basis.T * counts[:, None]) @ basis
        # A draw that loses a whole group estimates nothing, and counts as an endless error.
        self._singular = np.linalg.eigvalsh(gram)[:, 0] < 1e-9
        influence = np.linalg.pinv(gram, hermitian=True) @ basis.T
        leverage = np.minimum(np.einsum("bki,ik->bi", influence, basis), 1 - 1e-6)
        variance_weights = counts * (model.contrast @ influence) ** 2 / (1 - leverage)
        coefficients = influence * (counts * scales)[:, None]
        weighted_basis = basis.T * variance_weights[:, None]
        corrections = 2 * weighted_basis * scales[:, None] - weighted_basis @ basis @ coefficients

        self._studentised = studentised
        self._estimates = (model.contrast @ coefficients).astype(np.float32)
        self._squares = (variance_weights * scales**2).astype(np.float32)
        self._terms = (
            np.stack([coefficients, corrections])
            .transpose(2, 0, 1, 3)
            .astype(np.float32, order="C")
        )

    def __call__(self, unit: Array, present: Array) -> Array:
        squares, peaks = unit**2, []
        for tile in _tiles(len(self._estimates)):
            estimates = unit @ self._estimates[tile].T
            if self._studentised:
                variance = squares @ self._squares[tile].T
                for coefficient, correction in self._terms[:, :, tile]:
                    variance -= (unit @ coefficient.T) * (unit @ correction.T)
                estimates /= np.sqrt(np.maximum(variance, _TINY))
            peaks.append(_largest_magnitudes(estimates))
        return np.where(self._singular, np.inf, np.concatenate(peaks))
