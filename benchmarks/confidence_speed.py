"""Rademacher-t beside a plain matrix product, and beside the direct NumPy form."""

import numpy as np

from benchmarks.harness import peak_memory_mb, print_table, timed
from isobrain.confidence import confidence_band
from isobrain.numerics.arrays import Array

VOXELS, PEOPLE, DRAWS = 230_000, 78, 5000


def maps(people: int, voxels: int) -> Array:
    return np.random.default_rng(0).standard_normal((people, voxels), np.float32)


def ours(samples: Array, draws: int) -> float:
    return confidence_band(samples, n_boot=draws, bootstrap="rademacher").quantile


def ours_on_new_maps(people: int, draws: int) -> None:
    ours(maps(people, VOXELS), draws)


def plain_product(samples: Array, draws: int, block: int) -> None:
    """The same multiplications into one reused buffer, and nothing else."""
    signs, out = maps(draws, len(samples)), np.empty((draws, block), np.float32)
    for start in range(0, samples.shape[1], block):
        np.matmul(signs, samples[:, start : start + block], out=out)


def direct(samples: Array, draws: int) -> float:
    signs = np.random.default_rng(0).choice(np.float32([-1, 1]), (draws, len(samples), 1))
    flipped = signs * (samples - samples.mean(axis=0))
    t = np.sqrt(len(samples)) * flipped.mean(axis=1) / flipped.std(axis=1, ddof=1)
    return float(np.quantile(np.abs(t).max(axis=1), 0.95))


if __name__ == "__main__":
    large, small = maps(PEOPLE, VOXELS), maps(PEOPLE, 5000)
    own = timed(lambda: ours(large, DRAWS), 3)[1]
    product = min(timed(lambda b=b: plain_product(large, DRAWS, b), 2)[1] for b in (1000, 10_000))
    own_small, direct_small = (timed(lambda f=f: f(small, 2000), 2)[1] for f in (ours, direct))
    print_table(
        ["voxels x people x samples", "isobrain (s)", "peer", "peer (s)", "peer / isobrain"],
        [
            ["230,000 x 78 x 5,000", own, "matrix product", product, product / own],
            [
                "5,000 x 78 x 2,000",
                own_small,
                "direct NumPy",
                direct_small,
                direct_small / own_small,
            ],
        ],
    )
    sizes = [(PEOPLE, DRAWS), (PEOPLE, 4 * DRAWS), (1000, DRAWS)]
    print_table(
        ["people", "samples", "peak MB"],
        ([*size, peak_memory_mb(ours_on_new_maps, *size)] for size in sizes),
    )
