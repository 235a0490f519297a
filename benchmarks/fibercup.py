"""Tracking on the Fibercup phantom, scored as the Tractometer does, beside MRtrix3 and DIPY."""

import csv
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import nibabel as nib
import numpy as np

from benchmarks.harness import data, print_table, timed
from isobrain.atlases.atlas import values_at
from isobrain.fascicles import FascicleModel, mrtrix
from isobrain.fascicles.gradients import fsl_to_scanner
from isobrain.images.nifti import load_mask, load_series, load_volume
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.tracts import track

SEEDS, _SHORTEST_MM = 10_000, 15.0
_STEM = "sub-phantom/dwi/sub-phantom_dwi"
_MASK = "derivatives/truth/tracking_mask.nii.gz"


class Score(NamedTuple):
    bundles: int
    valid: float
    invalid: float


def score(root: Path, streamlines: Sequence[Array]) -> Score:
    """Of those that are long enough, the shares that join a true pair of ends, and another pair."""
    with (root / "derivatives/truth/valid_pairs.tsv").open() as file:
        rows = csv.DictReader(file, delimiter="\t")
        true = {frozenset((int(row["end_a"]), int(row["end_b"]))) for row in rows}
    regions = load_volume(root / "derivatives/truth/end_regions.nii.gz")
    ends = np.array([line[[0, -1]] for line in streamlines if _length_mm(line) >= _SHORTEST_MM])
    pairs = [frozenset(pair) for pair in values_at(regions, ends.T).T.astype(int).tolist()]
    valid = [pair for pair in pairs if pair in true]
    joined = sum(len(pair - {0}) == 2 for pair in pairs)
    return Score(len(set(valid)), len(valid) / len(pairs), (joined - len(valid)) / len(pairs))


def _length_mm(streamline: Array) -> float:
    return float(np.linalg.norm(np.diff(streamline, axis=0), axis=1).sum())


def fascicles(root: Path) -> tuple[Array, Array, Volume]:
    series, mask = load_series(root / f"{_STEM}.nii.gz"), load_mask(root / _MASK)
    bvecs = fsl_to_scanner(np.loadtxt(root / f"{_STEM}.bvec").T, series.affine)
    fit = FascicleModel(np.loadtxt(root / f"{_STEM}.bval"), bvecs).fit(series.data, mask.data)
    return fit.directions, fit.shares, mask


def by_mrtrix(root: Path) -> Sequence[Array]:
    """CSD and SD_STREAM, with their defaults."""
    scan, mask = f"{root / _STEM}.nii.gz", root / _MASK
    given = f"-fslgrad {root / _STEM}.bvec {root / _STEM}.bval -mask {mask}"
    with tempfile.TemporaryDirectory() as folder:
        for command in (
            f"dwi2response tournier {scan} response.txt {given} -number 100",
            f"dwi2fod csd {scan} response.txt fod.mif {given}",
            f"tckgen fod.mif out.tck -algorithm SD_STREAM -seed_image {mask} -mask {mask} "
            f"-seeds {SEEDS} -select 0 -minlength 0",
        ):
            subprocess.run([*command.split(), "-quiet"], check=True, cwd=folder)
        return list(nib.streamlines.load(Path(folder, "out.tck")).streamlines)


def by_dipy(directions: Array, weights: Array, mask: Volume) -> Sequence[Array]:
    """Its deterministic tracker, on the lobes of our own fascicles."""
    from dipy.reconst.shm import convert_sh_descoteaux_tournier
    from dipy.tracking.stopping_criterion import BinaryStoppingCriterion
    from dipy.tracking.tracker import deterministic_tracking
    from dipy.tracking.utils import random_seeds_from_mask

    seeds = random_seeds_from_mask(
        mask.data, mask.affine, seeds_count=SEEDS, seed_count_per_voxel=False, random_seed=0
    )
    lobes = convert_sh_descoteaux_tournier(mrtrix.fodf(directions, weights).astype(float))
    inside = BinaryStoppingCriterion(mask.data)
    return list(deterministic_tracking(seeds, inside, mask.affine, sh=lobes, nbr_threads=1))


if __name__ == "__main__":
    folder = data("fibercup")
    directions, weights, mask = fascicles(folder)
    trackers = {
        "isobrain": lambda: track(directions, weights, mask.affine, mask.data, SEEDS),
        "DIPY, on our fascicles": lambda: by_dipy(directions, weights, mask),
        "MRtrix3, CSD and SD_STREAM": lambda: by_mrtrix(folder),
    }
    print_table(
        ["tracker", "bundles of 7", "valid", "invalid", "seconds"],
        (
            [name, *score(folder, streamlines), seconds]
            for name, tracker in trackers.items()
            for streamlines, seconds in [timed(tracker, 2)]
        ),
    )
