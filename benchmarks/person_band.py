"""One person's band on real noise: made-up designs with planted effects, beside the true task."""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from benchmarks.activation_real import STUDIES, Run
from benchmarks.harness import print_table, timed
from isobrain.bold.band import half_width, pointwise_tail
from isobrain.bold.design import Design, Event, make_design
from isobrain.bold.glm import fit_run, fit_run_and_noise, pool_contrast, pooling_weights
from isobrain.numerics.arrays import Array

SHAM = {"sham": 1.0}
# Of each voxel's mean. A tenth of the voxels get each.
PLANTED_PERCENT = np.array([0.5, 1, 2, -1, 0, 0, 0, 0, 0, 0], np.float32)


def made_up_events(kind: str, end_s: float, random: np.random.Generator) -> list[Event]:
    if kind == "blocks":
        length_s = random.uniform(10, 40)
        onsets_s = np.arange(random.uniform(0, 2 * length_s), end_s - length_s, 2 * length_s)
        return [Event(at, length_s, "sham") for at in onsets_s]
    onsets_s = random.uniform(0, end_s - 10, int(end_s / random.uniform(6, 15)))
    return [Event(at, 1, "sham") for at in onsets_s]


def coverage(run: Run, kind: str, repeats: int) -> list[float]:
    """Ours, that of AR(1)'s own standard errors at the same tail, and the ratio of their widths."""
    random, means, found = np.random.default_rng(17), run.courses.mean(axis=0), []
    for seed in range(repeats):
        events = [*run.events, *made_up_events(kind, run.times_s[-1], random)]
        design = make_design(run.times_s, events, run.motion)
        truth, response = random.choice(PLANTED_PERCENT, len(means)), design.conditions["sham"]
        centred = (response - response.mean()).astype(np.float32)
        fit, noise = fit_run_and_noise(run.courses + np.outer(centred, truth * means / 100), design)
        maps, shares = pool_contrast([fit], SHAM), pooling_weights([fit], SHAM)
        tail = pointwise_tail([noise], seed=seed)
        ours, errors = half_width([noise], shares, tail), np.abs(maps.effect - truth)
        plain = -special.stdtrit(fit.degrees_of_freedom, tail) * np.sqrt(maps.variance)
        found.append([(errors <= ours).all(), (errors <= plain).all(), np.median(ours / plain)])
    return np.mean(found, axis=0).tolist()


def maps_alone(run: Run, design: Design, contrasts: list[dict[str, float]]) -> None:
    fit = fit_run(run.courses, design)
    for contrast in contrasts:
        pool_contrast([fit], contrast)


def lower_bounds(run: Run, design: Design, contrasts: list[dict[str, float]]) -> list[Array]:
    fit, noise = fit_run_and_noise(run.courses, design)
    tail = pointwise_tail([noise])
    return [
        pool_contrast([fit], contrast).effect
        - half_width([noise], pooling_weights([fit], contrast), tail)
        for contrast in contrasts
    ]


def true_task(study: str, run: Run) -> Iterator[list[Any]]:
    design, contrasts = make_design(run.times_s, run.events, run.motion), STUDIES[study][1]
    without_s, with_s = (
        min(timed(partial(method, run, design, [*contrasts.values()]))[1] for _ in range(5))
        for method in (maps_alone, lower_bounds)
    )
    bounds = lower_bounds(run, design, [*contrasts.values()])
    for name, lower in zip(contrasts, bounds, strict=True):
        yield [study, name, int((lower >= 0).sum()), with_s / without_s - 1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the runs are prepared")
    parser.add_argument("--repeats", type=int, default=300, help="half of them with blocks")
    given = parser.parse_args()
    runs = {study: Run(study, given.folder / study) for study in STUDIES}
    print_table(
        ["study", "contrast", "voxels surely above 0", "time added to the GLM's"],
        (row for study, run in runs.items() for row in true_task(study, run)),
    )
    print_table(
        ["study", "design", "coverage", "with AR(1) alone", "width over that"],
        (
            [study, kind, *coverage(run, kind, given.repeats // 2)]
            for study, run in runs.items()
            for kind in ("blocks", "events")
        ),
    )
