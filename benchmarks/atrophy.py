"""Change between visits: none between rescans, and atrophy planted in the second of each pair.

RESULTS is the output folder of the participant stage on `experts`.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import data, prepared, print_table
from isobrain.atlases.cerebra import LATERAL_VENTRICLES, numbers_of
from isobrain.atlases.parcellation import parcellate
from isobrain.atrophy import SegmentedScan, measure_change
from isobrain.atrophy.change import BOTH_VENTRICLES
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.itk_files import load_warp
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.head import rician
from isobrain.simulation.shrinkage import planted_percent, shrinking
from isobrain.tissue import segment_tissue

_SHOWN = ("Brain", "Grey matter", "Left Hippocampus", "Right Hippocampus", BOTH_VENTRICLES)


def visit(folder: Path) -> SegmentedScan:
    def file(ending: str) -> Path:
        return folder / f"anat/{folder.parent.name}_{folder.name}_{ending}"

    images = map(file, ("desc-preproc_T1w.nii.gz", "dseg.nii.gz", "seg-cerebra_dseg.nii.gz"))
    t1w, tissue, structures = map(load_volume, images)
    ways = "from-T1w_to-MNI152NLin2009aSym", "from-MNI152NLin2009aSym_to-T1w"
    return SegmentedScan(
        t1w, tissue, structures, load_warp(*(file(f"{way}_mode-image_xfm.h5") for way in ways))
    )


def plantings(scan: SegmentedScan) -> Iterator[tuple[str, str, Array, Array]]:
    """What is planted, the row that should show it, its region, and each voxel's loss."""
    tissue, structures = scan.tissue.data, scan.structures.data
    brain = np.isin(tissue, (1, 2))
    yield "the whole brain", "Brain", brain, 0.005 * (tissue > 0)
    yield "the whole brain", "Brain", brain, 0.03 * (tissue > 0)
    hippocampus = structures == numbers_of("Hippocampus")[1]
    yield "one hippocampus", "Left Hippocampus", hippocampus, 0.04 * hippocampus
    ventricles = np.isin(structures, numbers_of(*LATERAL_VENTRICLES))
    yield "the ventricles", BOTH_VENTRICLES, ventricles, -0.04 * ventricles
    yield "cortex, into the sulci", "Brain", brain, thinning(scan.tissue, ~brain)


def thinning(tissue: Volume, fluid: Array) -> Array:
    """Each voxel's loss, if the fluid nearby gains what grey matter loses."""
    lost, room = (tissue.with_data(x).smoothed(14).data for x in (tissue.data == 1, fluid))
    return 0.025 * ((tissue.data == 1) - lost / room.clip(0.03) * fluid)


def planted_rows(
    name: str, first: SegmentedScan, second: SegmentedScan, found: dict[str, float]
) -> Iterator[list[str | float]]:
    for what, row, region, losses in plantings(second):
        points = shrinking(second.t1w.with_data(losses.astype(np.float32)).smoothed(2))
        shrunk = SegmentedScan(
            second.t1w.with_data(second.t1w.sample(points, 3) * (second.t1w.sample(points, 0) > 0)),
            second.tissue.with_data(second.tissue.sample(points, 0)),
            second.structures.with_data(second.structures.sample(points, 0)),
            second.warp,
        )
        truth = planted_percent(points, second.t1w.with_data(region))
        added = 100 * ((100 + measure_change(first, shrunk).percent[row]) / (100 + found[row]) - 1)
        yield [name, what, truth, added, added / truth]


def drifted(scan: SegmentedScan, scale: float, random: np.random.Generator) -> SegmentedScan:
    """The same head moved, with fresh noise, on a scanner whose millimetre is off."""
    grid = scan.t1w.grid
    move = rigid_matrix(np.array([2, -3, 1.5]), np.array([0.06, 0.02, -0.04]), grid.centre_mm)
    image = scan.t1w.resampled(grid, move, order=3).data.clip(min=0)
    noisy = rician(image, 0.03 * np.median(scan.t1w.data[scan.tissue.data == 2]), random)
    larger = np.diag([*[scale ** (1 / 3)] * 3, 1])
    labels = (x.resampled(grid, move, order=0).data for x in (scan.tissue, scan.structures))
    t1w, tissue, structures = (Volume(x, larger @ grid.affine) for x in (noisy, *labels))
    return SegmentedScan(
        t1w, tissue, structures, scan.warp.followed_by(larger @ np.linalg.inv(move))
    )


def whole_head_rows() -> Iterator[list[str | float]]:
    for path in (
        data("heads/sub-forrest/anat/sub-forrest_T1w.nii.gz"),
        data("ageing/sub-01/anat/sub-01_T1w.nii.gz"),
    ):
        head = prepared(path)
        tissue = segment_tissue(head.corrected, head.mask.data, head.warp).labels
        scan = SegmentedScan(head.corrected, tissue, parcellate(tissue, head.warp), head.warp)
        inside = tissue.data > 0
        around = tissue.with_data(inside).smoothed(5).data * ~inside
        losses = {
            "nothing": np.zeros(inside.shape),
            "the whole brain": 0.01 * (inside - around * inside.sum() / around.sum()),
            "cortex, into the sulci": thinning(tissue, tissue.data == 3),
        }
        for what, loss in losses.items():
            points = shrinking(tissue.with_data(loss.astype(np.float32)).smoothed(2))
            shrunk = replace(scan, t1w=tissue.with_data(scan.t1w.sample(points, 3)))
            truth = planted_percent(points, tissue.with_data(np.isin(tissue.data, (1, 2))))
            found = measure_change(scan, drifted(shrunk, 1.02, np.random.default_rng(0)))
            yield [path.name, what, truth, found.percent["Brain"], found.drift_percent or np.nan]


if __name__ == "__main__":
    pairs = {
        later.parent.name: (visit(later.with_name("ses-1")), visit(later))
        for later in sorted(Path(sys.argv[1]).glob("sub-*/ses-2"))
    }
    changes = {name: measure_change(*pair).percent for name, pair in pairs.items()}
    print_table(
        ["rescan, %", *_SHOWN, "largest miss in the other order"],
        (
            [
                name,
                *(found[row] for row in _SHOWN),
                max(abs((100 + found[row]) * (100 + back[row]) / 100 - 100) for row in _SHOWN),
            ]
            for name, found in changes.items()
            for back in [measure_change(*pairs[name][::-1]).percent]
        ),
    )
    print_table(
        ["person", "planted in", "planted %", "measured %", "recovered"],
        (row for name, pair in pairs.items() for row in planted_rows(name, *pair, changes[name])),
    )
    print_table(
        ["whole head, 2% of drift", "planted in", "planted %", "measured %", "drift found %"],
        whole_head_rows(),
    )
