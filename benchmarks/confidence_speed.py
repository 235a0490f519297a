"""Each form of the bootstrap beside its own matrix products, and how it grows with the cohort."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.harness import peak_memory_mb, print_table, timed
from isobrain.confidence import confidence_band
from isobrain.numerics.arrays import Array

VOXELS, PEOPLE, DRAWS, COVARIATES = 230_000, 78, 5000, 3
FEWER_VOXELS = 40_000
# The bootstrap, whether it has covariates, and how many products of maps and draws it needs.
FORMS: dict[str, tuple[Any, bool, int]] = {
    "mean, signs": ("rademacher", False, 1),
    "mean, resampled": ("nonparametric", False, 2),
    "regression, signs": ("rademacher", True, 2 * (1 + COVARIATES)),
    "regression, resampled": ("nonparametric", True, 2 * (1 + COVARIATES) + 1),
}


def maps(people: int, voxels: int) -> Array:
    return np.random.default_rng(0).standard_normal((people, voxels), np.float32)


def ours(samples: Array, bootstrap: Any = "auto", has_model: bool = False) -> float:
    design = np.column_stack([np.ones(len(samples)), maps(COVARIATES, len(samples)).T])
    model: dict[str, Any] = {"design": design, "contrast": np.eye(1 + COVARIATES)[1]}
    return confidence_band(samples, 0.05, DRAWS, bootstrap, **model if has_model else {}).quantile


def model_of_new_maps(people: int) -> None:
    ours(maps(people, VOXELS), has_model=True)


def plain_product(samples: Array, block: int) -> None:
    """The multiplications into one reused buffer, and nothing else."""
    signs, out = maps(DRAWS, len(samples)), np.empty((DRAWS, block), np.float32)
    for start in range(0, samples.shape[1], block):
        np.matmul(signs, samples[:, start : start + block], out=out)


def all_at_once(samples: Array) -> float:
    """With every bootstrap map in memory, in double precision, as the authors' package works."""
    people = len(samples)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (DRAWS, people))
    residuals = samples - samples.mean(axis=0, dtype=float)
    means, squares = signs @ residuals / people, signs**2 @ residuals**2 / people
    t = means / np.sqrt((squares - means**2) / (people - 1))
    return float(np.quantile(np.abs(t).max(axis=1), 0.95))


def against_products(samples: Array) -> Iterator[list[Any]]:
    product_s = min(timed(partial(plain_product, samples, draws), 3)[1] for draws in (1000, 10_000))
    for name, (bootstrap, has_model, count) in FORMS.items():
        ours_s = timed(partial(ours, samples, bootstrap, has_model), 3)[1]
        yield [name, ours_s, count, count * product_s / ours_s]


def screened_and_not() -> Iterator[list[Any]]:
    """A thousand people and three covariates, beside the same with a refit at every voxel."""
    samples = maps(1000, FEWER_VOXELS)
    for bootstrap in ("auto", "nonparametric"):
        quantile, seconds = timed(partial(ours, samples, bootstrap, True))
        with patch("isobrain.confidence.bootstrap.can_screen", return_value=False):
            exact, exact_s = timed(partial(ours, samples, bootstrap, True))
        yield [bootstrap, seconds / exact_s, f"{quantile / exact - 1:.1e}"]


def growth() -> Iterator[list[Any]]:
    for people in (250, 1000):
        megabytes, seconds = timed(partial(peak_memory_mb, model_of_new_maps, people))
        yield [people, seconds, megabytes]


if __name__ == "__main__":
    samples = maps(PEOPLE, FEWER_VOXELS)
    print_table(["form", "seconds", "products", "share of their rate"], against_products(samples))
    ours_s, peer_s = (timed(partial(method, samples), 3)[1] for method in (ours, all_at_once))
    print_table(["auto (s)", "all at once (s)", "ratio"], [[ours_s, peer_s, peer_s / ours_s]])
    print_table(["1,000 people", "share of the time", "quantile's error"], screened_and_not())
    print_table(["people", "seconds", "peak MB"], growth())
