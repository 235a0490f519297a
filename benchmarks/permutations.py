"""Corrected p maps: false positives on real cohorts with shuffled labels, and beside nilearn."""

from collections.abc import Callable, Iterator
from typing import Any

import nibabel as nib
import numpy as np
from nilearn.maskers import NiftiMasker
from nilearn.mass_univariate import permuted_ols

from benchmarks.confidence_designs import Study, callosum, effect_maps, factorial_table, made_up
from benchmarks.harness import print_table, timed
from isobrain.confidence import Maps, Neighbourhood, confidence_band, permutation_test
from isobrain.images.volumes import Grid
from isobrain.maps.formats import NiftiFormat
from isobrain.maps.meshes import neighbours_in
from isobrain.numerics.arrays import Array

_REPEATS, _RELABELLINGS = 1000, 99
Shuffle = Callable[[np.random.Generator], Array]


def with_neighbours(maps: Array) -> tuple[Array, Neighbourhood]:
    known = np.isfinite(maps[0]).ravel()
    touching = neighbours_in(NiftiFormat(Grid(maps.shape[1:], np.eye(4))), {})
    return maps.reshape(len(maps), -1)[:, known], Neighbourhood(touching[known][:, known])


def slab(maps: Array) -> tuple[Array, Neighbourhood]:
    """Two slices through the middle, of half the width."""
    x, _, z = (size // 2 for size in maps.shape[1:])
    return with_neighbours(maps[:, :x, :, z : z + 2])


def false_positives(study: Study, near: Neighbourhood | None, shuffle: Shuffle) -> list[Any]:
    """`shuffle` gives the order in which the design's rows meet the maps."""
    (design, contrasts), random, alarms = study.model(), np.random.default_rng(0), []
    for seed in range(_REPEATS):
        tests = permutation_test(
            [Maps(study.maps)],
            _RELABELLINGS,
            seed,
            design=design[shuffle(random)],
            contrast=contrasts,
            blocks=study.table.unit.to_numpy(),
            neighbourhoods=[near],
        )
        maps = [[test.max_t, test.tfce if near else test.max_t] for test in tests]
        alarms.append(np.nanmin(maps, axis=(0, 2)) <= 0.05 + 1e-9)
    by_max_t, by_tfce = np.mean(alarms, axis=0)
    return [by_max_t, by_tfce if near else ""]


def shuffled_cohorts() -> Iterator[list[Any]]:
    heat, near = slab(effect_maps("pain", "heat_"))
    for name, formula, contrast in (
        ("two groups and a covariate", "two + x", "two"),
        ("three groups", "three", "three"),
        ("group by slope", "two * x", "two:x"),
    ):
        study = Study(heat, made_up(24), formula, contrast)
        yield [f"pain: {name}", *false_positives(study, near, lambda r: r.permutation(24))]

    def within_pairs(random: np.random.Generator) -> Array:
        return random.permuted(np.arange(96).reshape(-1, 2), axis=1).ravel()

    cells, near = slab(effect_maps("factorial", "statmap"))
    study = Study(cells, factorial_table(), "task * contrast", "task:contrast")
    yield ["factorial: the interaction", *false_positives(study, near, within_pairs)]
    fa, visits = callosum()
    person = np.unique(visits.unit, return_inverse=True)[1]
    firsts = np.unique(person, return_index=True)[1]
    shuffles: dict[str, Shuffle] = {
        "group": lambda random: random.permutation(firsts)[person],
        "years": lambda random: np.lexsort((random.random(len(person)), person)),
    }
    # The visits' order is shuffled within people, so time must be each person's own.
    visits["years"] -= visits.groupby("unit").years.transform("mean")
    for term, shuffle in shuffles.items():
        yield [f"profiles: {term}", *false_positives(Study(fa, visits, term, term), None, shuffle)]


def beside_nilearn() -> Iterator[list[Any]]:
    difference = effect_maps("pain", "heat_") - effect_maps("pain", "warmth_")
    (maps, near), ones = with_neighbours(difference), np.ones((len(difference), 1))
    mask = nib.Nifti1Image(np.isfinite(difference[0]).astype(np.uint8), np.eye(4))
    (ours,), _ = timed(lambda: permutation_test([Maps(maps)], 5000, neighbourhoods=[near]))
    peer = permuted_ols(ones, maps, None, False, 5000, random_state=0)["logp_max_t"][0]
    found, expected = ours.max_t < 0.05, 10**-peer < 0.05
    yield ["voxels by max-t", int(found.sum()), int(expected.sum())]
    yield ["of those, found by both", *[int((found & expected).sum())] * 2]
    yield ["voxels by TFCE", int((ours.tfce < 0.05).sum()), ""]
    band = confidence_band(maps)
    yield ["voxels surely not 0 by the band", int(((band.lower > 0) | (band.upper < 0)).sum()), ""]
    options = {"masker": NiftiMasker(mask).fit(), "tfce": True, "random_state": 0}
    yield [
        "seconds for 100 permutations with TFCE",
        timed(lambda: permutation_test([Maps(maps)], 100, neighbourhoods=[near]))[1],
        timed(lambda: permuted_ols(ones, maps, None, False, 100, **options))[1],
    ]


if __name__ == "__main__":
    print_table(["`pain`, heat - warmth", "isobrain", "nilearn"], beside_nilearn())
    print_table(["shuffled cohort", "false positives by max-t", "by TFCE"], shuffled_cohorts())
