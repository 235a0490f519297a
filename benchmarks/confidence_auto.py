"""Coverage and width of the default band on skewed maps, on two groups, and on few people."""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.harness import print_table
from isobrain.confidence import confidence_band
from isobrain.numerics.arrays import Array

LOCATIONS = 2500
_CHANCES = np.linspace(0, 0.6, LOCATIONS)
_SIGNS = np.resize([1, -1], LOCATIONS)

_Draw = Callable[[np.random.Generator, tuple[int, int]], Array]
# Each with its true mean, and its standard deviation.
MAPS: dict[str, tuple[_Draw, Any, float]] = {
    "exponential": (lambda random, shape: random.exponential(size=shape), 1, 1),
    "gamma(2)": (lambda random, shape: random.gamma(2, size=shape), 2, 2**0.5),
    "gamma(20)": (lambda random, shape: random.gamma(20, size=shape), 20, 20**0.5),
    "gamma(200)": (lambda random, shape: random.gamma(200, size=shape), 200, 200**0.5),
    "skewed both ways": (lambda random, shape: _SIGNS * random.gamma(4, size=shape), 4 * _SIGNS, 2),
    "beta(2,8)": (lambda random, shape: random.beta(2, 8, shape), 0.2, 0.121),
    "beta(0.5,3)": (lambda random, shape: random.beta(0.5, 3, shape), 1 / 7, 0.165),
    "0/1": (lambda random, shape: random.random(shape) < _CHANCES, _CHANCES, 0.424),
    "gaussian": (lambda random, shape: random.normal(size=shape), 0, 1),
}


def score(name: str, people: int, repeats: int) -> list[Any]:
    random, model = np.random.default_rng(people), {}
    if name == "two groups":  # The smaller has three times the deviation of the larger.
        small = np.arange(people) < 0.3 * people
        model = {"design": np.column_stack([small, ~small]), "contrast": np.array([1, -1])}
        scale = np.where(small, 3, 1)[:, None]
        draw, truth, deviation = (lambda random, shape: scale * random.normal(size=shape)), 0, 3.0
    else:
        draw, truth, deviation = MAPS[name]
    covered, widths, methods = 0, [], Counter[str]()
    for seed in range(repeats):
        band = confidence_band(draw(random, (people, LOCATIONS)), n_boot=1000, seed=seed, **model)
        covered += ((band.lower <= truth) & (truth <= band.upper)).all()
        widths.append(np.median(band.upper - band.lower) / deviation)
        methods[band.method] += 1
    used = ", ".join(f"{method} {count / repeats:.0%}" for method, count in methods.most_common())
    return [name, people, covered / repeats, np.median(widths), used]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--maps", nargs="+", choices=[*MAPS, "two groups"], default=[*MAPS, "two groups"]
    )
    parser.add_argument("--people", nargs="+", type=int, default=[20, 100])
    parser.add_argument("--repeats", type=int, default=1000)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = (score(name, people, given.repeats) for name in given.maps for people in given.people)
    print_table(["maps", "people", "coverage", "width in SDs", "method"], rows)
