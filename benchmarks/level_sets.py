"""Level sets beside smoothing on a phantom, and the hold-out search's time beside the GLM's."""

from typing import Any

import numpy as np
from scipy import ndimage
from scipy.special import ndtr

from benchmarks.harness import print_table, timed
from isobrain.activation import estimate_level_set
from isobrain.bold.design import Event, make_design
from isobrain.bold.glm import fit_run, pool_contrast
from isobrain.simulation.head import blob
from isobrain.simulation.phantoms import activation_phantom, expected_phi
from isobrain.template import template_mask

LEVEL, DRAWS = 0.7, 100
SIGMAS = np.geomspace(0.5, 4, 16)


def errors(side: int) -> list[Any]:
    """Both methods get both maps. Smoothing also gets the best width, chosen knowing the truth."""
    mean_z, random = activation_phantom(side), np.random.default_rng(side)
    truth, results = expected_phi(mean_z) >= LEVEL, []
    for _ in range(DRAWS):
        first, second = ndtr(mean_z + random.normal(size=(2, side, side)))
        sets = [
            estimate_level_set(first, second, LEVEL, method=m).region for m in ("voting", "plain")
        ]
        sets += [ndimage.gaussian_filter((first + second) / 2, sigma) >= LEVEL for sigma in SIGMAS]
        results.append([(found != truth).mean() for found in sets])
    voting, plain, *smoothed = np.mean(results, axis=0)
    return [side, voting, plain, min(smoothed), voting / min(smoothed)]


def seconds() -> list[float]:
    """A run like `auditory` at 2 mm: the GLM of its two halves, then the search at one level."""
    brain, random = template_mask(2.0), np.random.default_rng(0)
    events = [Event(onset, 42, "sound") for onset in range(42, 672, 84)]
    design = make_design(
        7.0 * np.arange(96), events, {f"m{i}": random.normal(size=96) for i in range(6)}
    )
    signal = np.outer(design.conditions["sound"], blob(brain.grid, (55, -20, 10), 15)[brain.data])
    courses = 100 + signal + random.normal(size=signal.shape)
    halves = (slice(48), slice(48, None))
    maps, glm_s = timed(
        lambda: [
            pool_contrast([fit_run(courses[h], design.part(h))], {"sound": 1}) for h in halves
        ],
        2,
    )
    phi = np.zeros((2, *brain.grid.shape))
    phi[:, brain.data] = [ndtr(half.z) for half in maps]
    search_s = timed(lambda: estimate_level_set(*phi, 0.9, brain.data), 2)[1]
    return [search_s, glm_s, search_s / glm_s]


if __name__ == "__main__":
    print_table(["search (s)", "GLM (s)", "search / GLM"], [seconds()])
    columns = ["side", "voting", "plain tree", "best smoothing", "voting / smoothing"]
    print_table(columns, map(errors, (64, 128, 256)))
