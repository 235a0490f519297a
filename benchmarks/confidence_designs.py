"""Coverage of bands for each kind of design on real cohorts.

A cohort is the population. People are drawn from it with replacement, each with all their rows, and
the truth is the cohort's own estimate.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.harness import data, print_table
from isobrain.confidence import CoverageWarning, Design, Maps, contrasts_of, joint_bands
from isobrain.errors import DataError
from isobrain.images.nifti import load_volume
from isobrain.numerics.arrays import Array

_LOCATIONS = 1500


class Study(NamedTuple):
    maps: Array
    table: pd.DataFrame
    """A row for each map. Its column `unit` is what is drawn: a person or a family."""
    formula: str
    expression: str

    def model(self) -> tuple[Array, Array]:
        design = Design(self.formula, self.table.to_dict("list"))
        return design.matrix, np.array(list(contrasts_of(design, self.expression).values()))


def effect_maps(study: str, pattern: str) -> Array:
    """(maps, x, y, z), with NaN where any has no data."""
    paths = sorted(data(study).glob(f"sub-*/func/*{pattern}*.nii.gz"))
    maps = np.array([load_volume(path, np.nan).data for path in paths])
    return np.where((np.isfinite(maps) & (maps != 0)).all(axis=0), maps, np.nan)


def thinned(maps: Array) -> Array:
    known = maps[:, np.isfinite(maps[0])]
    return known[:, np.random.default_rng(0).permutation(known.shape[1])[:_LOCATIONS]]


def made_up(people: int) -> pd.DataFrame:
    random = np.random.default_rng(people)
    return pd.DataFrame({
        "unit": range(people),
        "x": random.normal(size=people),
        "two": random.permutation(np.resize(["a", "b"], people)),
        "three": random.permutation(np.resize(["a", "b", "c"], people)),
    })  # fmt: skip


def factorial_table() -> pd.DataFrame:
    cells = pd.MultiIndex.from_product(
        [range(24), ("body", "social"), ("hurt", "mild")], names=("unit", "task", "contrast")
    )
    return cells.to_frame(index=False)


def callosum() -> tuple[Array, pd.DataFrame]:
    """FA at 93 nodes, at every visit that has them all."""
    visits = pd.read_csv(data("profiles/fa.tsv"), sep="\t").copy()
    visits = visits[visits.filter(like="cca_").notna().all(axis=1)].reset_index(drop=True)
    table = visits[["group", "sex", "pasat"]].assign(unit=visits.person, years=visits.days / 365)
    return visits.filter(like="cca_").to_numpy(), table


def studies() -> Iterator[tuple[str, Study]]:
    cells, table = thinned(effect_maps("factorial", "statmap")), factorial_table()
    yield "factorial: 2 x 2 within people", Study(cells, table, "task * contrast", "task:contrast")
    kept = np.random.default_rng(0).random(len(table)) > 0.15
    gapped = Study(cells[kept], table[kept], "task * contrast", "contrast")
    yield "factorial: a main effect, 15% of maps missing", gapped
    fa, visits = callosum()
    yield "profiles: group", Study(fa, visits, "group + years", "group")
    yield "profiles: time", Study(fa, visits, "group + years", "years")
    yield "profiles: sex by time", Study(fa, visits, "sex * years", "sex:years")
    scored, totals = visits.pasat.notna(), fa.mean(axis=1, keepdims=True)
    yield "profiles: a total and a score", Study(totals[scored], visits[scored], "pasat", "pasat")
    for name, pattern in (("pain", "heat_"), ("emotion", "statmap")):
        people = made_up(len(maps := thinned(effect_maps(name, pattern))))
        yield f"{name}: made-up slope", Study(maps, people, "x", "x")
        yield f"{name}: three made-up groups", Study(maps, people, "three", "three")
        yield f"{name}: made-up group by slope", Study(maps, people, "two * x", "two:x")
        yield f"{name}: made-up curvature", Study(maps, people, "x + I(x**2)", "I(x**2)")
    families = people.assign(unit=people.unit // 2)
    siblings = maps + maps[people.unit ^ 1] / 2
    yield "emotion: made-up families", Study(siblings, families, "two + x", "two")


def coverage(study: Study, units: int, repeats: int) -> list[float]:
    """The shares covered, warned of and refused, and the median quantile."""
    (design, contrasts), random = study.model(), np.random.default_rng(2026)
    truth = contrasts @ np.linalg.lstsq(design, study.maps)[0]
    members, trials = list(study.table.groupby("unit").indices.values()), []
    for seed in range(repeats):
        drawn = [members[unit] for unit in random.integers(len(members), size=units)]
        rows, blocks = np.concatenate(drawn), np.repeat(range(units), list(map(len, drawn)))
        model = {"design": design[rows], "contrast": contrasts, "blocks": blocks}
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                bands = joint_bands([Maps(study.maps[rows])], n_boot=500, seed=seed, **model)
            except DataError:
                continue
        lower, upper = np.array([(band.lower, band.upper) for band in bands]).swapaxes(0, 1)
        warned = any(warning.category is CoverageWarning for warning in caught)
        trials.append([((lower <= truth) & (truth <= upper)).all(), warned, bands[0].quantile])
    covered, warned, quantiles = np.transpose(trials)
    return [covered.mean(), warned.mean(), 1 - len(trials) / repeats, np.median(quantiles)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=500)
    parser.add_argument("--only", default="", help="the studies whose names hold this")
    given = parser.parse_args()
    print_table(
        ["study", "people", "coverage", "warned", "refused", "median quantile"],
        (
            [name, units, *coverage(study, units, given.repeats)]
            for name, study in studies()
            if given.only in name
            for units in (20, 60)
        ),
    )
