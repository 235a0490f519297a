"""Coverage of the band and of its regions on the residuals of the `emotion` maps.

Each repeat draws people without replacement, gives each a random sign, and adds the cohort's mean
as the truth. That keeps the real tails, variances and spatial dependence, but removes any skew.
"""

import argparse
from typing import Any

import numpy as np

from benchmarks.harness import data, print_table
from isobrain.confidence import ConfidenceBand, confidence_band
from isobrain.images.nifti import load_volume
from isobrain.numerics.arrays import Array

THRESHOLD_COUNTS = (5, 10, 50, 100, 1000)


def regions_cover(band: ConfidenceBand, truth: Array, thresholds: Array) -> bool:
    """They fail just where a threshold falls between the truth and a bound that has missed it."""
    ranks = [np.searchsorted(thresholds, v, "right") for v in (band.lower, truth, band.upper)]
    return bool(((ranks[0] <= ranks[1]) & (ranks[1] <= ranks[2])).all())


def score(maps: Array, people: int, repeats: int) -> list[Any]:
    truth, random, results = maps.mean(axis=0), np.random.default_rng(people), []
    ladders = [np.linspace(*np.percentile(truth, [1, 99]), count) for count in THRESHOLD_COUNTS]
    for seed in range(repeats):
        noise = (random.choice(maps, people, replace=False) - truth) * random.choice(
            [-1, 1], (people, 1)
        )
        band = confidence_band(truth + noise, n_boot=1000, seed=seed)
        covers = ((band.lower <= truth) & (truth <= band.upper)).all()
        results.append([covers, *(regions_cover(band, truth, ladder) for ladder in ladders)])
    return [people, *np.mean(results, axis=0)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument(
        "--step", type=int, default=2, help="take every so many voxels on each axis"
    )
    given = parser.parse_args()
    every = (slice(None, None, given.step),) * 3
    paths = sorted(data("emotion").glob("sub-*/func/*statmap.nii.gz"))
    stack = np.array([load_volume(path, np.nan).data[every].ravel() for path in paths])
    stack = stack[:, np.isfinite(stack).all(axis=0)]
    print(f"{stack.shape[1]} voxels")
    columns = ["people", "band", *(f"{count} thresholds" for count in THRESHOLD_COUNTS)]
    print_table(columns, (score(stack, people, given.repeats) for people in (10, 20, 30)))
