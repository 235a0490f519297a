"""The same head's tracts from two scans: their weighted Dice, and their profiles of FA.

RESULTS is the output folder of the participant stage, on `distortion` or on `diffusion`.
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import print_table
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import align_to_first_run
from isobrain.tracts.streamlines import density, load_tck, resampled


def weighted_dice(first: Array, second: Array) -> float:
    """Of two maps of density (Cousineau et al. 2017)."""
    both = (first > 0) & (second > 0)
    return float(first[both].sum() / first.sum() + second[both].sum() / second.sum()) / 2


def agreement(first: str, second: str) -> Iterator[tuple[float, Array]]:
    """For each tract that the scans of these stems share: Dice, and each node's difference."""
    means = [load_volume(f"{stem}_dwiref.nii.gz") for stem in (first, second)]
    transforms = np.eye(4), align_to_first_run(means[0], means[1])
    profiles = _fa(first), _fa(second)
    for tract in profiles[0].keys() & profiles[1].keys():
        maps = [
            density(transform_points(transform, resampled(lines, 200).T).T, means[0].grid).data
            for stem, transform in zip((first, second), transforms, strict=True)
            for lines in [load_tck(Path(f"{stem}_tract-{tract.replace(' ', '')}_tractogram.tck"))]
        ]
        fa = np.array([table[tract] for table in profiles])
        yield weighted_dice(*maps), np.ptp(fa, axis=0) / fa.mean(axis=0)


def _fa(stem: str) -> dict[str, list[float]]:
    profiles: dict[str, list[float]] = {}
    with Path(f"{stem}_desc-tracts_profiles.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            profiles.setdefault(row["tract"], []).append(float(row["fa"]))
    return profiles


def rows(results: Path) -> Iterator[list[str | float]]:
    for folder in sorted(results.glob("sub-*/dwi")):
        stems = [str(path).split("_desc-")[0] for path in sorted(folder.glob("*_profiles.tsv"))]
        if len(stems) == 2:
            dices, differences = zip(*agreement(*stems), strict=True)
            found = " and ".join(str(len(_fa(stem))) for stem in stems)
            dice = np.median(dices), min(dices)
            yield [folder.parent.name, found, *dice, 100 * np.median(differences)]


if __name__ == "__main__":
    columns = ["head", "tracts found", "median Dice", "least", "FA at the median node, % apart"]
    print_table(columns, (row for results in sys.argv[1:] for row in rows(Path(results))))
