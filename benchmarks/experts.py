"""Tissue and structures on real scans, against experts' labels, and beside N4 and Atropos."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import data, prepared, print_table
from benchmarks.tissue import atropos
from isobrain.atlases.cerebra import cerebra, numbers_of
from isobrain.atlases.parcellation import parcellate
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import Volume
from isobrain.metrics import dice
from isobrain.numerics.arrays import Array
from isobrain.tissue import segment_tissue

# Choices were made on the other three.
REPORTED = ("sub-02", "sub-03", "sub-04", "sub-07")
# The experts' numbers, right and left.
STRUCTURES = {
    "Thalamus": (59, 60),
    "Putamen": (57, 58),
    "Caudate": (36, 37),
    "Hippocampus": (47, 48),
    "Pallidum": (55, 56),
    "Lateral Ventricle": (51, 52),
}


def labels_of(scan: Path, kind: str) -> Array:
    relative = scan.relative_to(data("experts")).as_posix().replace("_T1w", "_dseg")
    return load_volume(data(f"experts/derivatives/{kind}/{relative}")).data


def tissue_dice(found: Array, truth: Array) -> list[float]:
    """Inside the labelled voxels, since the experts left most fluid without a label."""
    return [dice(found[truth > 0] == label, truth[truth > 0] == label) for label in (1, 2)]


def structure_dice(found: Array, truth: Array) -> list[float]:
    return [
        np.mean(
            [
                dice(found == ours, truth == side)
                for ours, side in zip(numbers_of(name), sides, strict=True)
            ]
        )
        for name, sides in STRUCTURES.items()
    ]


def peer_labels(stripped: Volume) -> Array:
    """Clipped as ANTs' own scripts do it, or a few bright vessels take one of the classes."""
    brain = stripped.data > 0
    limits = np.percentile(stripped.data[brain], [1, 99])
    return atropos(stripped.with_data(stripped.data.clip(*limits)), brain)[0]


def scores(scan: Path) -> tuple[list[float], list[float], Array]:
    anatomy, truth, structures = (
        prepared(scan),
        labels_of(scan, "truth"),
        labels_of(scan, "structures"),
    )
    labels = segment_tissue(anatomy.corrected, anatomy.mask.data, anatomy.warp).labels
    pallidum = (labels.data[np.isin(structures, STRUCTURES["Pallidum"])] == 1).mean()
    peer = [np.nan] * 2
    if scan.name[:6] in REPORTED:
        peer = tissue_dice(peer_labels(load_volume(scan)), truth)
    fitted = structure_dice(parcellate(labels, anatomy.warp).data, structures)
    warped = structure_dice(
        anatomy.warp.to_native(cerebra().labels, labels.grid, 0).data, structures
    )
    volumes = np.array([(classes == k).sum() for classes in (labels.data, truth) for k in (1, 2)])
    tissue = [*tissue_dice(labels.data, truth), pallidum, *peer]
    return tissue, [*fitted, np.mean(fitted), np.mean(warped)], volumes


def with_mean(rows: dict[str, list[float]]) -> Iterator[list[Any]]:
    yield from ([name, *row] for name, row in rows.items())
    people = [
        np.mean([row for name, row in rows.items() if person in name], axis=0)
        for person in REPORTED
    ]
    yield ["mean of the reported people", *np.mean(people, axis=0)]


if __name__ == "__main__":
    scans = sorted(data("experts").glob("sub-*/*/anat/*_T1w.nii.gz"))
    results = {scan.name.removesuffix("_T1w.nii.gz"): scores(scan) for scan in scans}
    tissue, structures, volumes = (
        {name: scores[k] for name, scores in results.items()} for k in range(3)
    )
    print_table(
        ["scan", "GM", "WM", "pallidum grey", "Atropos GM", "Atropos WM"], with_mean(tissue)
    )
    print_table(["scan", *STRUCTURES, "mean", "the warp alone"], with_mean(structures))
    print_table(
        ["scanned twice", "change of GM %", "change of WM %", "experts' GM", "experts' WM"],
        (
            [name[:6], *(100 * (again / volumes[name.replace("ses-2", "ses-1")] - 1))]
            for name, again in volumes.items()
            if "ses-2" in name
        ),
    )
