"""Each bootstrap statistic's largest value over a block of locations, for every draw.

They take values (locations, people) and who is present, and work a tile of draws at a time.
"""

import numpy as np

from isobrain.confidence.effect_size import CohensD
from isobrain.confidence.model import Regression
from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import compiled

# Keeps a tile of the product in the processor's cache.
_TILE_DRAWS = 256
_TINY = np.float32(1e-12)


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


def mean_z(draws: Array, unit: Array, present: Array) -> Array:
    peaks = [_largest_magnitudes(unit @ draws[tile].T) for tile in _tiles(len(draws))]
    return np.concatenate(peaks).astype(float) / present[0].sum()


def rademacher_t(draws: Array, unit: Array, present: Array) -> Array:
    """Signs leave the sum of squares as it was, so t is a rising function of z."""
    people, z = present[0].sum(), mean_z(draws, unit, present)
    return z * np.sqrt((people - 1) / np.maximum(people - 1 - z**2, _TINY))


def mean_t(draws: Array, resampled: bool, unit: Array, present: Array) -> Array:
    squares, peaks = unit**2, []
    for tile in _tiles(len(draws)):
        weights = draws[tile].T
        people = np.full((1, weights.shape[1]), present[0].sum(), np.float32)
        if resampled and not present.all():
            people = present.astype(np.float32) @ weights
        totals = unit @ weights, squares @ (weights if resampled else weights**2)
        peaks.append(_largest_t_squared(*totals, people))
    return np.sqrt(np.concatenate(peaks))


@compiled
def _largest_t_squared(sums: Array, squares: Array, people: Array) -> Array:
    """Of (locations, draws). `people` may have one row for all locations."""
    peaks, one = np.zeros(sums.shape[1], np.float32), np.float32(1)
    for row in range(len(sums)):
        counts = people[min(row, len(people) - 1)]
        for draw in range(len(peaks)):
            sum_squared = sums[row, draw] * sums[row, draw]
            spread = max(counts[draw] * squares[row, draw] - sum_squared, _TINY)
            size = sum_squared * (counts[draw] - one) / spread
            peaks[draw] = size if size > peaks[draw] else peaks[draw]  # noqa: FURB136
    return peaks


class RegressionStatistic:
    """The wild bootstrap of a regression, or the resampling of its cases.

    A draw scales residual i by s_i and counts it m_i times. Its coefficients are then linear in
    the residuals, and its variance quadratic, so each is a product with matrices made once.
    """

    def __init__(self, model: Regression, draws: Array, resampled: bool, studentised: bool) -> None:
        self._studentised, self._contrast = studentised, model.contrast.astype(np.float32)
        self._tiles = [self._tile(model, draws[tile], resampled) for tile in _tiles(len(draws))]

    @staticmethod
    def _tile(model: Regression, draws: Array, resampled: bool) -> tuple[Array, Array, Array]:
        """Weights (2, terms, draws, people), those of the squares, and which draws are singular."""
        basis, ones = model.basis, np.ones((1, draws.shape[1]))
        counts, scales = (draws, ones) if resampled else (ones, draws / np.sqrt(1 - model.leverage))
        gram = (basis.T * counts[:, None]) @ basis
        # A draw that loses a whole group estimates nothing, and counts as an endless error.
        singular = np.linalg.eigvalsh(gram)[:, 0] < 1e-9
        influence = np.linalg.pinv(gram, hermitian=True) @ basis.T
        leverage = np.minimum(np.einsum("bki,ik->bi", influence, basis), 1 - 1e-6)
        variance_weights = model.variance_weights(model.contrast @ influence, leverage, counts)
        coefficients = influence * (counts * scales)[:, None]
        weighted_basis = basis.T * variance_weights[:, None]
        corrections = 2 * weighted_basis * scales[:, None] - weighted_basis @ basis @ coefficients
        terms = np.stack([coefficients, corrections]).transpose(0, 2, 1, 3)
        squares = (variance_weights * scales**2).T
        if (squares == squares[:, :1]).all():  # As for signs, which saves a product.
            squares = squares[:, :1]
        return terms.astype(np.float32, order="C"), squares.astype(np.float32), singular

    def __call__(self, unit: Array, present: Array) -> Array:
        peaks = []
        for terms, squares, singular in self._tiles:
            if self._studentised:
                products = unit @ terms.reshape(-1, unit.shape[1]).T
                products = products.reshape(-1, *terms.shape[:3])
                largest = np.sqrt(_largest_ratio(products, unit**2 @ squares, self._contrast))
            else:
                largest = _largest_magnitudes(unit @ np.tensordot(self._contrast, terms[0], 1).T)
            peaks.append(np.where(singular, np.inf, largest))
        return np.concatenate(peaks)


@compiled
def _largest_ratio(products: Array, squares: Array, contrast: Array) -> Array:
    """The largest t squared, from coefficients and corrections (locations, 2, terms, draws)."""
    peaks = np.zeros(products.shape[3], np.float32)
    estimate, variance = np.empty_like(peaks), np.empty_like(peaks)
    for row in range(len(products)):
        estimate[:] = 0
        if squares.shape[1] == 1:
            variance[:] = squares[row, 0]
        else:
            for draw in range(len(peaks)):
                variance[draw] = squares[row, draw]
        for term in range(len(contrast)):
            coefficient, correction = products[row, 0, term], products[row, 1, term]
            for draw in range(len(peaks)):
                estimate[draw] += contrast[term] * coefficient[draw]
                variance[draw] -= coefficient[draw] * correction[draw]
        for draw in range(len(peaks)):
            size = estimate[draw] * estimate[draw] / max(variance[draw], _TINY)
            peaks[draw] = size if size > peaks[draw] else peaks[draw]  # noqa: FURB136
    return peaks


class ResampledD:
    """The error of Cohen's d in a resampled cohort, on the scale that evens its variance."""

    def __init__(self, model: CohensD, draws: Array) -> None:
        self._model, self._tiles = model, []
        for counts in (draws[tile] for tile in _tiles(len(draws))):
            counted = model.basis.T * counts[:, None]
            sizes, axes = np.linalg.eigh(counted @ model.basis)
            whitening = axes.transpose(0, 2, 1) / np.sqrt(np.maximum(sizes, 1e-9))[..., None]
            # Each draw's own orthonormal basis, and the contrast in it.
            parts = (
                (whitening @ counted).transpose(2, 1, 0),
                (whitening @ model.contrast).T,
                counts.T,
            )
            single = (part.astype(np.float32, order="C") for part in parts)
            self._tiles.append((*single, sizes[:, 0] < 1e-9))

    def __call__(self, values: Array, present: Array) -> Array:
        model, squares, peaks = self._model, values**2, []
        observed = np.arcsinh(values @ model.weights / model.knee).astype(np.float32)[:, None]
        for basis, contrast, counts, singular in self._tiles:
            fitted = (values @ basis.reshape(len(basis), -1)).reshape(-1, *contrast.shape)
            rest = np.maximum(squares @ counts - np.einsum("lkb,lkb->lb", fitted, fitted), _TINY)
            scaled = np.einsum("lkb,kb->lb", fitted, contrast) / np.sqrt(rest)
            errors = np.arcsinh(scaled * (model.freedom**0.5 / model.knee)) - observed
            peaks.append(np.where(singular, np.inf, model.stretch * _largest_magnitudes(errors)))
        return np.concatenate(peaks)
