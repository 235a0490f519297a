"""Our affine registration beside ANTs', each as part of the whole anatomy of real heads.

Arguments name the datasets (default: experts).
"""

import sys
from collections.abc import Iterator, Sequence
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import ants
import numpy as np
from scipy.io import loadmat

from benchmarks.anatomy import to_ants
from benchmarks.experts import labels_of, structure_dice
from benchmarks.harness import data, print_table, timed
from isobrain.anatomy import normalise, prepare_anatomy
from isobrain.atlases.cerebra import cerebra
from isobrain.images.nifti import load_volume
from isobrain.images.template import template_mask
from isobrain.images.volumes import Volume
from isobrain.metrics import dice
from isobrain.numerics.arrays import Array
from isobrain.registration.itk_files import affine_from_itk


def ants_affine(
    fixed: Volume, mask: Array, moving: Volume, start: Array, _: str, steps: Sequence[int], *__: int
) -> Array:
    """With the same start, mask, measure and pyramid as ours."""
    blurred = moving.antialiased(float(fixed.grid.spacing_mm.min()))
    placed = blurred.resampled(fixed.grid, start, outside=np.nan).data
    with TemporaryDirectory() as folder:
        images = {"f": fixed.data, "m": np.nan_to_num(placed), "k": mask & np.isfinite(placed)}
        for name, values in images.items():
            to_ants(fixed.with_data(values)).to_file(f"{folder}/{name}.nii")
        words = (
            f"-d 3 --float 1 --random-seed 1 -t Affine[0.25] -x {folder}/k.nii -o {folder}/ "
            f"-m MI[{folder}/f.nii,{folder}/m.nii,1,32,Regular,{min(1, 30_000 / mask.sum())}] "
            f"-c [{steps[0]}x{steps[1]},1e-6,8] -f 2x1 -s 0.33x0vox"
        )
        ants.registration(words.split(), None)
        found = loadmat(f"{folder}/0GenericAffine.mat")
    return start @ affine_from_itk(
        found["AffineTransform_float_3_3"].ravel(), found["fixed"].ravel()
    )


def with_ants(head: Volume) -> Any:
    with patch.object(normalise, "register_linear", ants_affine):
        return prepare_anatomy(head)


def rows(study: str) -> Iterator[list[Any]]:
    brain, table = template_mask(4.0), []
    points = brain.grid.points_in(brain.data)
    for scan in sorted(data(study).glob("sub-*/**/*_T1w.nii.gz")):
        head = load_volume(scan)
        (ours, ours_s), (peer, peer_s) = (timed(lambda f=f, h=head: f(h)) for f in WAYS)
        apart_mm = np.linalg.norm(
            ours.warp.native_points(points) - peer.warp.native_points(points), axis=0
        )
        row = [ours.template_correlation, peer.template_correlation]
        row += [apart_mm.mean(), dice(ours.mask.data, peer.mask.data), ours_s / peer_s]
        for anatomy in (ours, peer) if study == "experts" else ():
            warped = anatomy.warp.to_native(cerebra().labels, head.grid, 0).data
            row.append(np.mean(structure_dice(warped, labels_of(scan, "structures"))))
        table.append(row)
        yield [scan.name.removesuffix("_T1w.nii.gz"), *(f"{value:.4f}" for value in row)]
    yield ["mean", *(f"{value:.4f}" for value in np.mean(table, axis=0))]


WAYS = (prepare_anatomy, with_ants)

if __name__ == "__main__":
    for study in sys.argv[1:] or ["experts"]:
        columns = ["template correlation", "with ANTs", "warps apart, mm", "masks' Dice"]
        columns += ["share of the time"]
        if study == "experts":
            columns += ["structures' Dice", "with ANTs"]
        print_table([study, *columns], rows(study))
