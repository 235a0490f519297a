"""Intracranial volume beside FreeSurfer's eTIV, and after atrophy is painted into real heads.

All but the comparison over all 40 is of heads that neither trained the model nor were in view.
"""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import data, prepared, print_table
from benchmarks.robustness import HELD_OUT, scans_of
from isobrain.anatomy import Anatomy, prepare_anatomy
from isobrain.anatomy.skull import find_cavity
from isobrain.numerics.arrays import Array
from isobrain.simulation.artefacts import with_atrophy
from isobrain.tissue import segment_tissue

_ATROPHY_MM = 2.0


def intracranial_ml(anatomy: Anatomy) -> float:
    return find_cavity(anatomy.corrected, anatomy.warp.affine).volume_ml


def agreement(ours: Array, theirs: Array) -> list[Any]:
    ratios = ours / theirs
    errors = [100 * np.abs(ratios / offset - 1).mean() for offset in (1, np.median(ratios))]
    return [len(ours), np.median(ratios), *errors, np.corrcoef(ours, theirs)[0, 1]]


def beside_freesurfer() -> Iterator[list[Any]]:
    with data("ageing/derivatives/peers/freesurfer.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    people = [row["participant_id"] for row in rows]
    theirs = np.array([float(row["eTIV"]) / 1000 for row in rows])
    anatomies = [prepared(data(f"ageing/{p}/anat/{p}_T1w.nii.gz")) for p in people]
    ours = np.array([intracranial_ml(anatomy) for anatomy in anatomies])
    masks = np.array([a.mask.data.sum() * a.mask.grid.voxel_ml for a in anatomies])
    held_out = np.array([int(person[-1]) % 2 == 0 for person in people])
    for name, kept in {
        "all": np.ones(len(people), bool),
        "held out": held_out,
        "those whose eTIV could hold their brain mask": theirs > masks,
    }.items():
        yield [name, *agreement(ours[kept], theirs[kept])]


def after_atrophy(scan: Path) -> list[float]:
    """The change in percent of the brain and of the cavity, and the cavity over the mask."""
    before = prepared(scan)
    head = before.corrected
    labels = segment_tissue(head, before.mask.data, before.warp).labels.data
    fluid, tissue = np.percentile(head.data[labels == 3], 25), np.isin(labels, (1, 2))
    after = prepare_anatomy(
        with_atrophy(head, tissue, fluid, _ATROPHY_MM, np.random.default_rng(0))
    )
    left = np.isin(segment_tissue(after.corrected, after.mask.data, after.warp).labels.data, (1, 2))
    return [
        100 * (left.sum() / tissue.sum() - 1),
        100 * (intracranial_ml(after) / intracranial_ml(before) - 1),
        intracranial_ml(before) / (before.mask.data.sum() * head.grid.voxel_ml),
    ]


if __name__ == "__main__":
    columns = ["people", "ours / eTIV", "mean error %", "without the offset", "r"]
    print_table(["`ageing`", *columns], beside_freesurfer())
    changes = np.array([after_atrophy(scan) for scan in scans_of(HELD_OUT)])
    names = "change of the brain %", "change of intracranial %", "intracranial / mask, unspoiled"
    print_table(
        [f"{len(changes)} heads", "least", "median", "most"],
        (
            [name, *np.percentile(values, [0, 50, 100])]
            for name, values in zip(names, changes.T, strict=True)
        ),
    )
