"""Rows that are not independent: a person's visits, a family, or a site.

The estimate is that of ordinary least squares. Its variance is the sandwich that sums each block's
scores (Guillaume et al. 2014), and the bootstrap flips or draws whole blocks.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from isobrain.confidence.model import Fit, Regression
from isobrain.errors import DataError
from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import vectorised

_TILE_DRAWS, _TILE_LOCATIONS = 128, 256
_TINY = np.float32(1e-12)


class Clustered(Regression):
    """A contrast in a linear model whose rows come in independent blocks.

    Each block's share of the variance is divided by one less its leverage on the contrast. That
    makes it unbiased for independent rows of one variance, and with one row a block it is HC2.
    Rows that are not `present` have no data, and weigh nothing.
    """

    def __init__(
        self, design: Array, contrast: Array, blocks: Array, present: Array | None = None
    ) -> None:
        self.present = np.ones(len(design), bool) if present is None else present
        super().__init__(design * self.present[:, None], contrast)
        block_of = np.unique(blocks, return_inverse=True)[1]
        self.membership = sparse.csr_array((np.ones(len(design)), (block_of, range(len(design)))))
        self.units, terms = self.membership.shape[0], self.basis.shape[1]
        products = (self.basis[:, :, None] * self.basis[:, None]).reshape(len(design), -1)
        self.grams = (self.membership @ products).reshape(-1, terms, terms)
        (self.block_leverage,) = _leverages(self.grams, np.eye(terms)[None], self.contrast[None])
        if self.block_leverage.max() > 1 - 1e-6:
            raise DataError(
                "One person or block alone decides this contrast. Add more, or drop the term."
            )
        shares = self.membership @ self.weights**2
        self.people = self.fewest_present = int((self.membership @ self.present > 0).sum())
        self.effective_people = shares.sum() ** 2 / (shares**2).sum()
        self.ranges = self.membership @ np.abs(self.weights)

    def fit(self, values: Array) -> Fit:
        estimate, _, residuals = super().fit(np.where(self.present[:, None], values, 0))
        return Fit(estimate, np.sqrt((self.influence(residuals) ** 2).sum(axis=0)), residuals)

    def influence(self, residuals: Array) -> Array:
        """(blocks, locations): each block's share in the estimate's error."""
        scores = self.membership @ (self.weights[:, None] * residuals)
        return scores / np.sqrt(1 - self.block_leverage)[:, None]

    def groups(self) -> None:
        """No exact binomial bounds hold for dependent rows."""


def _leverages(grams: Array, inverses: Array, directions: Array) -> Array:
    """(draws, blocks): the share of a block's score that the fit absorbs."""
    turned = np.einsum("gjk,bk->bgj", grams, directions, optimize=True)
    sizes = np.einsum("bgj,bj->bg", turned, directions)
    absorbed = np.einsum("bgj,bgj->bg", turned @ inverses, turned)
    return absorbed / np.maximum(sizes, 1e-12 * sizes.max(axis=1, keepdims=True) + 1e-300)


class BlockStatistic:
    """t or z of a contrast, when block g is counted m_g times, and its residuals scaled by s_g."""

    def __init__(self, model: Clustered, counts: Array, scales: Array, studentised: bool) -> None:
        self._studentised, self._grams = studentised, model.grams.astype(np.float32)
        rows = [model.membership.multiply(column) for column in model.basis.T]
        self._to_scores = sparse.vstack(rows, "csr").astype(np.float32)
        counts, scales = np.broadcast_arrays(counts, scales)
        tiles = (slice(start, start + _TILE_DRAWS) for start in range(0, len(counts), _TILE_DRAWS))
        self._tiles = [self._tile(model, counts[tile], scales[tile]) for tile in tiles]

    @classmethod
    def of_draws(
        cls, model: Clustered, draws: Array, resampled: bool, studentised: bool
    ) -> "BlockStatistic":
        if resampled:
            return cls(model, draws, np.ones(1), studentised)
        return cls(model, np.ones(1), draws / np.sqrt(1 - model.block_leverage), studentised)

    @staticmethod
    def _tile(model: Clustered, counts: Array, scales: Array) -> tuple[Array, ...]:
        gram = np.tensordot(counts.astype(float), model.grams, 1)
        inverses = np.linalg.pinv(gram, 1e-9, hermitian=True)
        directions = inverses @ model.contrast
        # A draw that loses a whole group estimates nothing, and counts as an endless error.
        lost = np.linalg.norm(np.einsum("bjk,bk->bj", gram, directions) - model.contrast, axis=1)
        is_lost = lost > 1e-6 * np.linalg.norm(model.contrast)
        leverages = np.minimum(_leverages(model.grams, inverses, directions), 0.999)
        parts = counts * scales, inverses, directions, scales, counts / (1 - leverages)
        return *(np.ascontiguousarray(part, np.float32) for part in parts), is_lost

    def values(self, residuals: Array) -> Iterator[Array]:
        """For each tile of draws, the statistic (draws, locations) of (rows, locations)."""
        blocks = len(self._grams)
        scores = (self._to_scores @ residuals).reshape(-1, blocks, residuals.shape[1])
        scores = np.ascontiguousarray(scores.transpose(1, 0, 2))
        for factors, inverses, directions, scales, weights, is_lost in self._tiles:
            totals = (factors @ scores.reshape(blocks, -1)).reshape(
                len(factors), -1, scores.shape[2]
            )
            coefficients = inverses @ totals
            found = (directions[:, None] @ totals)[:, 0]
            if self._studentised:
                _studentise(found, scores, self._grams, coefficients, directions, scales, weights)
            found[is_lost] = np.inf
            yield found

    def __call__(self, unit: Array, present: Array) -> Array:
        peaks = [
            np.concatenate([np.abs(tile).max(axis=1) for tile in self.values(part.T)])
            for part in np.split(unit, range(_TILE_LOCATIONS, len(unit), _TILE_LOCATIONS))
        ]
        return np.max(peaks, axis=0).astype(float)


@vectorised
def _studentise(
    estimates: Array,
    scores: Array,
    grams: Array,
    coefficients: Array,
    directions: Array,
    scales: Array,
    weights: Array,
) -> None:
    """Divide each draw's estimates by their sandwich error, in place."""
    blocks, terms, locations = scores.shape
    share, variance = np.empty(locations, np.float32), np.empty(locations, np.float32)
    for draw in range(len(estimates)):
        variance[:] = _TINY
        for block in range(blocks):
            weight = weights[draw, block]
            if weight == 0:
                continue
            share[:] = 0
            for term in range(terms):
                of_score = scales[draw, block] * directions[draw, term]
                of_fit = np.float32(0)
                for other in range(terms):
                    of_fit += grams[block, term, other] * directions[draw, other]
                score, coefficient = scores[block, term], coefficients[draw, term]
                for at in range(locations):
                    share[at] += of_score * score[at] - of_fit * coefficient[at]
            for at in range(locations):
                variance[at] += weight * share[at] * share[at]
        for at in range(locations):
            estimates[draw, at] = estimates[draw, at] / np.sqrt(variance[at])
