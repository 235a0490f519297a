"""The simulation grid of Qin, Davenport and Schwartzman. By default, its main scenario."""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks.harness import print_table, timed
from isobrain.confidence import confidence_band
from isobrain.images.volumes import FWHM_PER_SIGMA
from isobrain.numerics.arrays import Array

VARIANTS = [f"{b}-{s}" for b, s in product(("rademacher", "gaussian", "nonparametric"), "tz")]
WHOLE = {
    "signal": ["ellipse", "ramp"],
    "noise": ["gaussian", "t3"],
    "fwhm": [0, 1, 2, 3, 4],
    "sd": [1, 10],
    "side": [50, 100],
    "people": [20, 40, 60, 80, 100],
    "variant": VARIANTS,
}
MAIN = WHOLE | {
    "signal": ["ellipse"],
    "fwhm": [2],
    "sd": [1],
    "side": [50],
    "variant": VARIANTS[:1],
}


def signal_map(kind: str, side: int) -> Array:
    y, x = np.indices((side, side)) / (side - 1)
    if kind == "ramp":
        return 1 + 2 * x
    return ndimage.gaussian_filter(3.0 * (np.hypot((x - 0.5) / 0.35, (y - 0.5) / 0.2) < 1), 2)


def noise_maps(random: np.random.Generator, kind: str, fwhm: int, people: int, side: int) -> Array:
    """Of unit variance. A margin is cut off, so that the edges are like the middle."""
    margin, sigma = 2 * fwhm, fwhm / FWHM_PER_SIGMA
    shape = (people, side + 2 * margin, side + 2 * margin)
    white = random.standard_t(3, shape) / np.sqrt(3) if kind == "t3" else random.normal(size=shape)
    gain = (ndimage.gaussian_filter(np.eye(41)[20], sigma) ** 2).sum()
    smooth = ndimage.gaussian_filter(white, sigma, axes=(1, 2)) / gain
    return smooth[:, margin : margin + side, margin : margin + side]


def study(grid: dict[str, Any], repeats: int) -> Iterator[list[Any]]:
    for scenario in product(*grid.values()):
        signal, noise, fwhm, sd, side, people, variant = scenario
        truth, random, results = signal_map(signal, side), np.random.default_rng(people), []
        for seed in range(repeats):
            samples = truth + sd * noise_maps(random, noise, fwhm, people, side)
            band, seconds = timed(
                partial(confidence_band, samples, 0.05, 1000, *variant.split("-"), seed)
            )
            results.append(
                [((band.lower <= truth) & (truth <= band.upper)).all(), seconds, band.quantile]
            )
        yield [*scenario, *np.mean(results, axis=0), np.std(results, axis=0)[2]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--whole", action="store_true", help="all 2,400 cells, which takes days")
    parser.add_argument("--repeats", type=int, default=1000)
    for name, values in WHOLE.items():
        parser.add_argument(f"--{name}", nargs="+", type=type(values[0]), choices=values)
    given = vars(parser.parse_args())
    chosen = {
        name: given[name] or values for name, values in (WHOLE if given["whole"] else MAIN).items()
    }
    warnings.simplefilter("ignore")
    print_table(
        [*chosen, "coverage", "seconds", "mean q", "SD of q"], study(chosen, given["repeats"])
    )
