"""Cortical thickness: on folded phantoms, in rescans, beside FreeSurfer, and against age.

EXPERTS and AGEING are the output folders of the participant stage on those datasets.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import data, print_table
from isobrain.simulation.cortex import folded_cortex
from isobrain.thickness import cortical_thickness

_GAPS_MM = (0, 0.5, 2)


def phantom_errors() -> Iterator[list[float]]:
    for true_mm in (1.5, 2.0, 2.5, 3.0, 4.0):
        maps = (cortical_thickness(folded_cortex(true_mm, gap)).data for gap in _GAPS_MM)
        inner = (values[8:-8, 8:-8, 8:-8] for values in maps)
        yield [true_mm, *(values[values > 0].mean() - true_mm for values in inner)]


def _letters(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower())


def regional(results: Path) -> pd.DataFrame:
    """A row for each scan, and a column for each region."""
    tables = {
        tuple(path.name.split("_")[:2]): pd.read_csv(path, sep="\t", index_col="name").thickness_mm
        for path in sorted(results.glob("sub-*/**/*_seg-cerebra_thickness.tsv"))
    }
    return pd.DataFrame(tables).T.rename(columns=_letters)


def freesurfer(study: str, *index: str) -> pd.DataFrame:
    path = data(f"{study}/derivatives/peers/freesurfer.tsv")
    return pd.read_csv(path, sep="\t").set_index(list(index))


def rescan_percent(thickness: pd.DataFrame) -> float:
    first, second = (thickness.xs(visit, level=1) for visit in ("ses-1", "ses-2"))
    return float(np.nanmean(200 * (first - second).abs() / (first + second)))


def beside_freesurfer(experts: Path, ageing: Path) -> Iterator[list[Any]]:
    ours = regional(experts)
    theirs = freesurfer("experts", "participant_id", "session_id").rename(columns=_letters)
    theirs = theirs.reindex(index=ours.index, columns=ours.columns)
    yield ["rescans: a region's mean difference, %", *map(rescan_percent, (ours, theirs))]
    ours, theirs = (table[theirs.notna().any(axis=1)] for table in (ours, theirs))
    yield ["mean thickness, mm", ours.mean(axis=None), theirs.mean(axis=None)]
    yield ["r over regions, of the mean of all scans", ours.mean().corr(theirs.mean()), ""]
    yield ["the same, in the worst scan", ours.corrwith(theirs, axis=1).min(), ""]
    ages = pd.read_csv(data("ageing/participants.tsv"), sep="\t", index_col="participant_id").age
    ours, theirs = regional(ageing).droplevel(1), freesurfer("ageing", "participant_id")
    tables = ours, theirs.filter(like="MeanThickness")
    yield ["`ageing`: r of the mean with age", *(t.mean(axis=1).corr(ages) for t in tables)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experts", type=Path, metavar="EXPERTS")
    parser.add_argument("ageing", type=Path, metavar="AGEING")
    given = parser.parse_args()
    gaps = (f"error with banks {gap} mm apart" for gap in _GAPS_MM)
    print_table(["true thickness, mm", *gaps], phantom_errors())
    print_table(["", "isobrain", "FreeSurfer"], beside_freesurfer(given.experts, given.ageing))
