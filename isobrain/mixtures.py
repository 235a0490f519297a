"""Elastic Basis Pursuit for any family of kernels (Zheng, Pestilli and Rokem 2014)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from isobrain.numerics.arrays import Array

_COLUMNS_AT_ONCE = 12

Kernel = Callable[[Array, Array], Array]
"""From n sample points and one kernel's d parameters, to its n values."""


class Step(NamedTuple):
    parameters: Array
    """(kernels, d)."""
    weights: Array
    training_error: float
    """The root mean square of the residual, the penalty's row included. It never rises."""
    validation_error: float


@dataclass(frozen=True, eq=False)
class Mixture:
    kernel: Kernel
    parameters: Array
    weights: Array
    path: list[Step]
    """Every step that was taken. The first is NNLS on the grid."""

    def predict(self, x: Array) -> Array:
        return _columns(self.kernel, x, self.parameters) @ self.weights


def penalised_nnls(
    columns: Array, y: Array, penalty: float = 0.0, total: float = 0.0
) -> tuple[Array, Array]:
    """Weights w >= 0 that minimise |y - columns w|² + penalty (total - sum w)², and the residual.

    The penalty is one more row, and so the residual's last entry.
    """
    root = np.sqrt(penalty)
    columns, y = np.vstack([columns, np.full(columns.shape[1], root)]), np.append(y, root * total)
    weights, residual = np.zeros(columns.shape[1]), y
    # SciPy is slow on thousands of columns, so it gets those in use and the most promising.
    while True:
        promising = np.argsort(-(residual @ columns))[:_COLUMNS_AT_ONCE]
        chosen = np.union1d(np.flatnonzero(weights), promising)
        solved = (
            optimize.nnls(columns[:, chosen], y, maxiter=30 * len(chosen))[0] if chosen.size else []
        )
        before, residual = residual @ residual, y - columns[:, chosen] @ solved
        weights[chosen] = solved
        if residual @ residual >= before * (1 - 1e-10):
            return weights, residual


def elastic_basis_pursuit(
    kernel: Kernel,
    x: Array,
    y: Array,
    grid: Array,
    bounds: Array | None = None,
    *,
    validation: tuple[Array, Array] | None = None,
    penalty: float = 0.0,
    total: float = 0.0,
    max_steps: int = 50,
    patience: int = 3,
    restarts: int = 3,
    seed: int = 0,
) -> Mixture:
    """Fit y as a non-negative sum of kernels at x, whose parameters are continuous.

    `grid` (kernels, d) starts the fit, and `bounds` (d, 2) defaults to its extent. With `total`
    at 0 the penalty is the paper's squared L1 norm; otherwise it draws the weights' sum to that.
    Given `validation` samples, it stops once their error has not fallen for `patience` steps,
    and returns the step that did best on them.
    """
    grid, y = np.asarray(grid, float).reshape(len(grid), -1), np.asarray(y, float)
    if y.shape != (len(x),) or not np.isfinite(y).all():
        raise ValueError("y must hold one finite value for each point of x.")
    bounds = (
        np.column_stack([grid.min(axis=0), grid.max(axis=0)])
        if bounds is None
        else np.reshape(bounds, (-1, 2))
    )
    random, on_grid = np.random.default_rng(seed), _columns(kernel, x, grid)
    parameters, columns = grid, on_grid
    path: list[Step] = []
    while True:
        weights, residual = penalised_nnls(columns, y, penalty, total)
        parameters, columns, weights = (
            parameters[weights > 0],
            columns[:, weights > 0],
            weights[weights > 0],
        )
        missed = np.nan
        if validation:
            missed = _rms(validation[1] - _columns(kernel, validation[0], parameters) @ weights)
        path.append(Step(parameters, weights, _rms(residual), missed))
        best = (
            int(np.argmin([step.validation_error for step in path]))
            if validation
            else len(path) - 1
        )
        if len(path) > min(max_steps, best + patience) or _rms(residual) < 1e-9 * _rms(y):
            break
        # The grid's best and a kernel in use are likely starts, and the rest are drawn blind.
        starts = [
            grid[_correlations(on_grid, residual, penalty).argmax()],
            *random.permutation(parameters)[:1],
        ]
        starts += list(random.uniform(bounds[:, 0], bounds[:, 1], (restarts, len(bounds))))
        found = _oracle(kernel, x, residual, penalty, starts, bounds)
        parameters, columns = (
            np.vstack([parameters, found]),
            np.column_stack([columns, kernel(x, found)]),
        )
    return Mixture(kernel, path[best].parameters, path[best].weights, path)


def _oracle(
    kernel: Kernel, x: Array, residual: Array, penalty: float, starts: list[Array], bounds: Array
) -> Array:
    """The kernel that correlates best with the residual, by quasi-Newton steps from each start."""

    def badness(parameters: Array) -> float:
        return -float(_correlations(kernel(x, parameters)[:, None], residual, penalty)[0])

    results = [
        optimize.minimize(badness, start, method="L-BFGS-B", bounds=bounds) for start in starts
    ]
    return min(results, key=lambda result: result.fun).x


def _correlations(columns: Array, residual: Array, penalty: float) -> Array:
    products = residual[:-1] @ columns + residual[-1] * np.sqrt(penalty)
    return products / np.sqrt(((columns**2).sum(axis=0) + penalty) * (residual @ residual) + 1e-300)


def _columns(kernel: Kernel, x: Array, parameters: Array) -> Array:
    return np.array([kernel(x, row) for row in parameters]).reshape(-1, len(x)).T


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
