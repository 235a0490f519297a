"""What a run's whitened residuals say of its noise, beyond what AR(1) assumes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

from isobrain.numerics.arrays import Array

BLOCKS = 32
"""Consecutive volumes share a sign in the bootstrap, which keeps their correlation."""
# Both count cosines. A narrower window follows the spectrum better, but with fewer data.
_BIN, _WINDOW = 4, 5.0
# Kenward and Roger's (1997) allowance for whitening by an estimated coefficient, at its largest.
_ESTIMATED_WHITENING = 5


@dataclass(frozen=True, eq=False)
class RunNoise:
    """For v locations and k conditions, under each of r AR(1) coefficients."""

    powers: Array
    """(v, bins) of the whitened residuals, by frequency."""
    blocks: Array
    """(v, BLOCKS) sums of the whitened residuals, with a norm of 1."""
    coefficient_of: Array
    """(v,) index into the next two."""
    estimators: Array
    """(r, k, volumes): each effect's weight on each cosine of the whitened data."""
    spare: Array
    """(r, volumes): the share of each cosine that the fit leaves in the residuals."""

    def save(self, path: Path | str) -> None:
        np.savez(path, **vars(self))

    @classmethod
    def load(cls, path: Path | str) -> RunNoise:
        with np.load(path) as stored:
            return cls(**stored)

    def variance_of(self, weights: Array) -> tuple[Array, Array]:
        """The variance (v,) of a sum of the effects, and its degrees of freedom.

        It is read from the residuals' power near the frequencies that the sum itself draws on.
        It is never less than white residuals would give.
        """
        drawn_on = (weights @ self.estimators) ** 2
        window = _binned(ndimage.gaussian_filter1d(drawn_on, _WINDOW, axis=1))
        spare, total = _binned(self.spare), drawn_on.sum(axis=1, keepdims=True)
        window /= np.maximum((window * spare).sum(axis=1, keepdims=True), 1e-300)
        freedom = 1 / np.maximum((window**2 * spare).sum(axis=1), 1e-9)
        nearby = np.einsum("vb,vb->v", window.astype(np.float32)[self.coefficient_of], self.powers)
        white = self.powers @ np.ones(spare.shape[1], np.float32) / spare[0].sum()
        total *= 1 + _ESTIMATED_WHITENING / spare[0].sum()
        model = self.coefficient_of
        return total[model, 0] * np.maximum(nearby, white), freedom[model]


def summarise_residuals(whitened: Array) -> tuple[Array, Array]:
    """`powers` and `blocks`, from whitened residuals (v, volumes)."""
    whitened = whitened.astype(np.float32, copy=False)
    blocks = whitened @ _members(whitened.shape[1], min(BLOCKS, whitened.shape[1]))
    blocks /= np.maximum(np.sqrt(np.einsum("vb,vb->v", blocks, blocks)), 1e-20)[:, None]
    return _binned(np.square(fft.dct(whitened, norm="ortho"))), blocks


def run_noise(
    summaries: Sequence[tuple[Array, Array]], rhos: Array, matrix: Array, to_effects: Array
) -> RunNoise:
    """`to_effects` (k, regressors) takes the coefficients of the design `matrix` to the effects."""
    distinct, coefficient_of = np.unique(rhos, return_inverse=True)
    earlier = np.vstack([0 * matrix[:1], matrix[:-1]])
    now, lagged = (fft.dct(columns, axis=0, norm="ortho") for columns in (matrix, earlier))
    estimators, spare = [], []
    for rho in distinct:
        whitened = now - rho * lagged
        inverse = np.linalg.solve(whitened.T @ whitened, whitened.T)
        estimators.append(to_effects @ inverse)
        spare.append(1 - np.einsum("tp,pt->t", whitened, inverse))
    powers, blocks = map(np.concatenate, zip(*summaries, strict=True))
    return RunNoise(powers, blocks, coefficient_of, np.array(estimators), np.array(spare))


def _binned(by_cosine: Array) -> Array:
    count = by_cosine.shape[1]
    return by_cosine @ _members(count, max(1, min(count // _BIN, 128)))


def _members(count: int, groups: int) -> Array:
    """The matrix that sums `count` values in nearly equal, consecutive groups."""
    return np.eye(groups, dtype=np.float32)[np.arange(count) * groups // count]
