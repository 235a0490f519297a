"""Coverage on real cohorts. Each is the population: people are drawn from it with replacement.

The truth is the whole cohort's own mean, slope, difference or d, so its skew and tails are kept.
"""

import argparse
import csv
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import data, print_table
from isobrain.confidence import confidence_band
from isobrain.confidence.covariates import linear_model
from isobrain.images.nifti import load_volume
from isobrain.numerics.arrays import Array

SPACING_MM = 6
# The peers cost as much again, and their widths settle sooner than a coverage does.
PEER_EVERY = 4


class Study(NamedTuple):
    maps: Array
    people: int
    design: Array | None = None
    contrast: Array | None = None
    effect_size: Any = "mean"

    def truth(self) -> Array:
        if self.design is None:
            scale = self.maps.std(axis=0) if self.effect_size == "cohens-d" else 1
            return self.maps.mean(axis=0) / scale
        return self.contrast @ np.linalg.lstsq(self.design, self.maps)[0]


def stacked(root: Path, pattern: str, fwhm_mm: float = 0) -> Array:
    volumes = (
        load_volume(path, np.nan) for path in sorted(root.glob(f"sub-*/*/*{pattern}.nii.gz"))
    )
    maps = []
    for volume in (volume.smoothed(fwhm_mm) if fwhm_mm else volume for volume in volumes):
        step = round(SPACING_MM / volume.grid.spacing_mm[0])
        maps.append(volume.data[::step, ::step, ::step].ravel())
    return np.array(maps, float)


def ages_and_sexes() -> dict[str, list[Any]]:
    with data("ageing/participants.tsv").open() as file:
        people = list(csv.DictReader(file, delimiter="\t"))
    return {
        "age": [float(person["age"]) for person in people],
        "sex": [person["sex"] for person in people],
    }


def studies(ageing: Path) -> Iterator[tuple[str, Study]]:
    faces = stacked(data("emotion"), "statmap")
    faces = faces[:, np.isfinite(faces).all(axis=0)]
    heat, warmth = (
        stacked(data("pain"), f"contrast-{condition}_*") for condition in ("heat", "warmth")
    )
    known = (np.isfinite(heat + warmth) & (heat != 0)).all(axis=0)
    heat, pairs = heat[:, known], (heat - warmth)[:, known]
    grey = stacked(ageing, "label-GM_density", 8)
    grey = grey[:, grey.mean(axis=0) > 0.2]
    for name, maps in (("emotion", faces), ("pain, heat", heat), ("ageing", grey)):
        yield f"{name}: mean", Study(maps, 20)
        yield f"{name}: mean", Study(maps, 40)
    yield "pain: heat - warmth", Study(pairs, 40)
    real = ages_and_sexes()
    yield "ageing: slope of age", Study(grey, 40, *linear_model(real, "age"))
    yield "ageing: men - women", Study(grey, 40, *linear_model({"sex": real["sex"]}, "M - F"))
    for name, maps in (("emotion", faces), ("pain, heat", heat)):
        random = np.random.default_rng(len(maps))
        made_up = {"x": random.normal(size=len(maps)).tolist()}
        yield f"{name}: made-up slope", Study(maps, 40, *linear_model(made_up, "x"))
        halves = {"group": random.permutation(["a", "b"] * (len(maps) // 2)).tolist()}
        yield f"{name}: made-up groups", Study(maps, 40, *linear_model(halves, "a - b"))
    for name, maps in (("emotion", faces), ("pain, heat - warmth", pairs), ("ageing", grey)):
        yield f"{name}: d", Study(maps, 40, effect_size="cohens-d")


def score(study: Study, repeats: int) -> list[Any]:
    truth, random, methods = study.truth(), np.random.default_rng(2026), Counter[str]()
    covered: dict[Any, list[bool]] = {"auto": [], "rademacher": [], "nonparametric": []}
    ratios = []
    for seed in range(repeats):
        drawn, widths = random.integers(len(study.maps), size=study.people), {}
        for bootstrap in covered if seed % PEER_EVERY == 0 else ["auto"]:
            band = confidence_band(
                study.maps[drawn],
                n_boot=1000,
                bootstrap=bootstrap,
                seed=seed,
                design=None if study.design is None else study.design[drawn],
                contrast=study.contrast,
                effect_size=study.effect_size,
            )
            covered[bootstrap].append(((band.lower <= truth) & (truth <= band.upper)).all())
            widths[bootstrap] = np.median(band.upper - band.lower)
            methods[band.method] += bootstrap == "auto"
        if "nonparametric" in widths:
            ratios.append(widths["auto"] / widths["nonparametric"])
    resampled = f"{methods['nonparametric-t'] / repeats:.0%}"
    return [*map(np.mean, covered.values()), np.mean(ratios), np.max(ratios), resampled]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ageing", type=Path, help="the participant stage's results for `ageing`")
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument("--only", default="", help="the studies whose names hold this")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    columns = [
        "auto",
        "Rademacher-t",
        "resampling-t",
        "width over its",
        "at most",
        "auto resampled",
    ]
    print_table(
        ["study", "people", *columns],
        (
            [name, study.people, *score(study, given.repeats)]
            for name, study in studies(given.ageing)
            if given.only in name
        ),
    )
