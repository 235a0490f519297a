"""Level sets beside smoothing on phantoms, and the search's time beside the GLM's."""

from collections.abc import Iterable
from itertools import product, starmap
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.special import ndtr

from benchmarks.harness import print_table, timed
from isobrain.activation import nested_level_sets
from isobrain.activation.nested import mean_z_at
from isobrain.activation.patches import diffused
from isobrain.bold.design import Event, make_design
from isobrain.bold.glm import fit_run, pool_contrast
from isobrain.images.template import template_mask
from isobrain.maps.meshes import fsaverage5
from isobrain.numerics.arrays import Array
from isobrain.simulation.head import blob
from isobrain.simulation.phantoms import (
    activation_phantom,
    blob_phantom,
    expected_phi,
    smooth_noise,
    surface_phantom,
)


def errors(draws: Iterable[tuple[Array, Array]], level: float, sigmas: Array) -> list[Any]:
    """The share that is mislabelled, over draws of the mean z and of two maps' noise.

    Every method gets both maps. Smoothing also gets its best width, and the better of z and Phi(z)
    to work on, both chosen knowing the truth.
    """
    results = []
    for mean_z, noise in draws:
        maps, everywhere = mean_z + noise, np.ones(mean_z.shape, bool)
        sets = [
            nested_level_sets(*maps, [level], everywhere, method=method).counts > 0
            for method in ("voting", "plain")
        ]
        for mean, least in (
            (maps.mean(axis=0), mean_z_at(level)),
            (ndtr(maps).mean(axis=0), level),
        ):
            sets += [ndimage.gaussian_filter(mean, sigma) >= least for sigma in sigmas]
        results.append([(found != (expected_phi(mean_z) >= level)).mean() for found in sets])
    ours, plain, *smoothed = np.mean(results, axis=0)
    return [ours, plain, min(smoothed), ours / min(smoothed)]


def flat(side: int) -> list[Any]:
    random = np.random.default_rng(side)
    draws = ((activation_phantom(side), random.normal(size=(2, side, side))) for _ in range(100))
    return [f"2-D, side {side}", "0", "0.7", *errors(draws, 0.7, np.geomspace(0.5, 4, 16))]


def blobs(sharp: bool, fwhm: float, level: float) -> list[Any]:
    random = np.random.default_rng(1000)
    phantoms = (blob_phantom(random, sharp=sharp) for _ in range(20))
    draws = ((z, np.array([smooth_noise(z.shape, fwhm, random) for _ in "ab"])) for z in phantoms)
    name = f"3-D, {'sharp' if sharp else 'soft'} blobs"
    return [name, f"{fwhm:g}", f"{level:g}", *errors(draws, level, np.geomspace(0.3, 3, 20))]


def on_surface(sharp: bool, noise_sigma: float, level: float) -> list[Any]:
    """Smoothing along the mesh gets its best width, on z or on Phi(z), as in `errors`."""
    mesh, random, results = fsaverage5("L"), np.random.default_rng(5), []
    everywhere = np.ones(len(mesh.points), bool)
    ends = np.vstack([mesh.edges, mesh.edges[:, ::-1]]).T
    neighbours = 1.0 * (sparse.csr_array((np.ones(ends.shape[1]), tuple(ends))) > 0)
    for _ in range(30):
        mean_z, noise = (
            surface_phantom(mesh.points, random, sharp),
            random.normal(size=(len(everywhere), 2)),
        )
        noise = diffused(neighbours, noise, noise_sigma) if noise_sigma else noise
        maps = mean_z + (noise / noise.std()).T
        sets = [
            nested_level_sets(*maps, [level], everywhere, "z", method, neighbours).counts > 0
            for method in ("voting", "plain")
        ]
        for mean, least in (
            (maps.mean(axis=0), mean_z_at(level)),
            (ndtr(maps).mean(axis=0), level),
        ):
            sets += [
                diffused(neighbours, mean, width) >= least for width in np.geomspace(0.3, 4, 20)
            ]
        results.append([(found != (expected_phi(mean_z) >= level)).mean() for found in sets])
    ours, plain, *smoothed = np.mean(results, axis=0)
    name = f"surface, {'sharp' if sharp else 'soft'} patches"
    return [
        name,
        f"{2.355 * noise_sigma:.2g}",
        f"{level:g}",
        ours,
        plain,
        min(smoothed),
        ours / min(smoothed),
    ]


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
    z = np.zeros((2, *brain.grid.shape))
    z[:, brain.data] = [half.z for half in maps]
    search_s = timed(lambda: nested_level_sets(*z, [0.9], brain.data), 2)[1]
    return [search_s, glm_s, search_s / glm_s]


if __name__ == "__main__":
    print_table(["search (s)", "GLM (s)", "search / GLM"], [seconds()])
    columns = ["phantom", "noise FWHM", "level", "isobrain", "plain tree", "smoothing", "ratio"]
    print_table(columns, map(flat, (64, 128, 256)))
    print_table(columns, starmap(blobs, product((False, True), (2, 3.5), (0.8, 0.9, 0.95))))
    print_table(columns, starmap(on_surface, product((False, True), (0, 0.85), (0.8, 0.9, 0.95))))
