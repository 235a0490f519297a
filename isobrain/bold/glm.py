"""The general linear model of a run, and contrasts pooled over runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from isobrain.bold.design import Design
from isobrain.bold.noise import RunNoise, run_noise, summarise_residuals
from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

_BLOCK_VALUES = 4_000_000
_FEWEST_DEGREES_OF_FREEDOM = 3
# A regressor this much smaller than a block's is only the far tail of some earlier response.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class RunFit:
    """What contrasts need from a fitted run, for k conditions and v locations."""

    conditions: Array
    """(k,) names."""
    effects: Array
    """(k, v), in percent of each location's mean."""
    noise: Array
    """(v,) variance of the whitened residuals."""
    covariances: Array
    """(models, k, k) covariance of the effects for unit noise, under each AR(1) coefficient."""
    model_of: Array
    """(v,) index into `covariances`."""
    information: Array
    """(k, k) cross-products of the conditions, once the nuisance is removed."""
    degrees_of_freedom: int

    def save(self, path: Path | str) -> None:
        np.savez(path, **asdict(self))

    @classmethod
    def load(cls, path: Path | str) -> RunFit:
        with np.load(path) as stored:
            return cls(**stored)

    def tagged(self, tag: str) -> RunFit:
        """With its conditions told apart from those of runs that have another tag."""
        return replace(
            self, conditions=np.array([tagged(condition, tag) for condition in self.conditions])
        )


def tagged(condition: str, tag: str) -> str:
    return f"{condition} in {tag}" if tag else condition


class ContrastMaps(NamedTuple):
    effect: Array
    variance: Array
    z: Array


def fit_run(courses: Array, design: Design) -> RunFit:
    """Fit time courses (volumes, v) with nilearn's AR(1) model. Their means must be positive."""
    return _fit(courses, design, with_noise=False)[0]


def fit_run_and_noise(courses: Array, design: Design) -> tuple[RunFit, RunNoise]:
    """The same, with what a simultaneous band needs of the residuals."""
    fit, noise = _fit(courses, design, with_noise=True)
    assert noise
    return fit, noise


def _fit(courses: Array, design: Design, with_noise: bool) -> tuple[RunFit, RunNoise | None]:
    from nilearn.glm import ARModel

    # An orthonormal basis, because confounds are often collinear.
    nuisance = linalg.orth(np.column_stack(list(design.nuisance().values())))
    task = np.column_stack(list(design.conditions.values()))
    task = task - nuisance @ (nuisance.T @ task)
    # So are conditions, when there is no rest or one never occurs: fit what can be told apart.
    basis, sizes, directions = np.linalg.svd(task, full_matrices=False)
    rank = int((sizes > _NEGLIGIBLE).sum())
    to_conditions = directions[:rank].T / sizes[:rank]
    matrix = np.hstack([basis[:, :rank], nuisance])
    spare = len(matrix) - matrix.shape[1]
    if spare < _FEWEST_DEGREES_OF_FREEDOM:
        raise DataError(
            f"{len(matrix)} volumes are too few for a model with {matrix.shape[1]} regressors. "
            "Leave this run out with --bids-filter-file."
        )

    count = courses.shape[1]
    effects, noise = np.empty((task.shape[1], count), np.float32), np.empty(count, np.float32)
    model_of, all_rhos = np.empty(count, np.int32), np.empty(count)
    covariances: list[Array] = []
    summaries = []
    block = max(1, _BLOCK_VALUES // len(courses))
    for start in range(0, count, block):
        values = courses[:, start : start + block].astype(float)
        values = 100 * values / values.mean(axis=0) - 100
        rhos = _autocorrelation(values - matrix @ (matrix.T @ values))
        all_rhos[start : start + block] = rhos
        whitened = np.empty(values.shape[::-1], np.float32)
        for rho in np.unique(rhos):
            result = ARModel(matrix, rho).fit(values[:, rhos == rho])
            members = start + np.flatnonzero(rhos == rho)
            effects[:, members] = to_conditions @ result.theta[:rank]
            noise[members] = result.dispersion
            model_of[members] = len(covariances)
            covariances.append(to_conditions @ result.cov[:rank, :rank] @ to_conditions.T)
            if with_noise:
                whitened[rhos == rho] = result.whitened_residuals.T
        if with_noise:
            summaries.append(summarise_residuals(whitened))
    root = directions[:rank].T * sizes[:rank]
    names = np.array(list(design.conditions))
    fit = RunFit(names, effects, noise, np.array(covariances), model_of, root @ root.T, spare)
    to_effects = np.pad(to_conditions, ((0, 0), (0, nuisance.shape[1])))
    return fit, run_noise(summaries, all_rhos, matrix, to_effects) if with_noise else None


def _autocorrelation(residuals: Array) -> Array:
    """At lag 1, in hundredths. nilearn's `run_glm` finds the same, but a location at a time."""
    lagged = np.einsum("tv,tv->v", residuals[1:], residuals[:-1]) / (len(residuals) - 1)
    variance = np.einsum("tv,tv->v", residuals, residuals) / len(residuals)
    return np.trunc(100 * lagged / np.maximum(variance, 1e-30)) / 100


def pooling_weights(fits: Sequence[RunFit], contrast: Mapping[str, float]) -> list[Array] | None:
    """Each run's share of a contrast, or None where the runs together cannot estimate it.

    These are the fixed-effects weights of least variance for runs of equal noise. Longer runs
    count for more, and a condition that some runs lack is taken from the others.
    """
    names = sorted({*contrast, *(name for fit in fits for name in fit.conditions)})
    placings = [np.equal.outer(fit.conditions, names).astype(float) for fit in fits]
    total = sum(p.T @ fit.information @ p for p, fit in zip(placings, fits, strict=True))
    wanted = np.array([contrast.get(name, 0.0) for name in names])
    solved = linalg.pinvh(total, atol=_NEGLIGIBLE**2 / 2) @ wanted
    if np.linalg.norm(total @ solved - wanted) > 1e-3 * np.linalg.norm(wanted):
        return None
    return [fit.information @ p @ solved for p, fit in zip(placings, fits, strict=True)]


def pool_contrast(fits: Sequence[RunFit], contrast: Mapping[str, float]) -> ContrastMaps | None:
    """A contrast over runs that share their locations, or None where they cannot estimate it."""
    if (weights := pooling_weights(fits, contrast)) is None:
        return None
    effect, variance, spread = np.zeros((3, len(fits[0].noise)))
    for weight, fit in zip(weights, fits, strict=True):
        run_variance = (fit.covariances @ weight @ weight)[fit.model_of] * fit.noise
        effect += weight @ fit.effects
        variance += run_variance
        spread += run_variance**2 / fit.degrees_of_freedom
    variance = np.maximum(variance, 1e-12)
    # Satterthwaite's degrees of freedom; the lower tail keeps its precision far out.
    t = effect / np.sqrt(variance)
    tail = special.stdtr(variance**2 / np.maximum(spread, 1e-30), -np.abs(t))
    return ContrastMaps(effect, variance, -np.sign(t) * special.ndtri(np.maximum(tail, 1e-300)))
