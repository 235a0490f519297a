"""Real scans placed in their T1w, from their own header and from moved ones, beside ANTs.

Nobody knows the true pose. But a method that ends in different places is wrong in some of them.
"""

from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any

import ants
import numpy as np
from scipy.io import loadmat

from benchmarks.anatomy import to_ants
from benchmarks.harness import data, prepared, print_table
from isobrain.images.nifti import load_series
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.cross_modal import mutual_information, register_to_brain
from isobrain.registration.itk_files import affine_from_itk
from isobrain.registration.transforms import rigid_matrix

SCANS = {
    "distortion/sub-01": ("func/*bold", "dwi/*PA_dwi"),
    "auditory/sub-01": ("func/*bold",),
    "diffusion/sub-siemens": ("dwi/*dwi",),
}


def ants_rigid(scan: Volume, t1w: Volume, mask: Array) -> Array:
    """ANTsPy's defaults, after its N4, and with the same brain."""
    with TemporaryDirectory() as folder:
        found = ants.registration(
            to_ants(t1w.with_data(t1w.data * mask)),
            ants.n4_bias_field_correction(to_ants(scan)),
            "Rigid",
            outprefix=f"{folder}/",
        )
        stored = loadmat(found["fwdtransforms"][0])
    return affine_from_itk(stored["AffineTransform_float_3_3"].ravel(), stored["fixed"].ravel())


def scores(scan: Volume, t1w: Volume, mask: Array) -> Iterator[tuple[float, float]]:
    """For each method: how far its poses lie apart, and their mean mutual information."""
    random, points = np.random.default_rng(1), t1w.grid.points_in(mask)
    moves = [np.eye(4)] + [
        rigid_matrix(random.normal(0, 3, 3), random.normal(0, 0.04, 3), points.mean(axis=1))
        for _ in range(3)
    ]
    for method in (register_to_brain, ants_rigid):
        pulls = [
            np.linalg.inv(move) @ method(Volume(scan.data, move @ scan.affine), t1w, mask)
            for move in moves
        ]
        placed = [transform_points(pull, points) for pull in pulls]
        apart_mm = max(np.linalg.norm(a - b, axis=0).mean() for a in placed for b in placed)
        seen = [scan.sample(own, outside=np.nan) for own in placed]
        yield apart_mm, np.mean([mutual_information(t1w.data[mask], own) for own in seen])


def rows() -> Iterator[list[Any]]:
    for person, patterns in SCANS.items():
        anatomy = prepared(next(data(person).glob("anat/*T1w.nii.gz")))
        for pattern in patterns:
            series = load_series(next(data(person).glob(f"{pattern}.nii.gz")))
            scan = series.with_data(series.data[..., 0])
            own, peer = scores(scan, anatomy.corrected, anatomy.mask.data)
            yield [f"{person}/{pattern}", own[0], peer[0], own[1], peer[1]]


if __name__ == "__main__":
    print_table(["scan", "poses apart, mm", "ANTs", "mutual information", "ANTs"], rows())
