"""Real scans placed in their T1w, from their own header and from moved ones, beside ANTs.

Nobody knows the true pose. But a method that ends in different places is wrong in some of them,
and at the right one the scan's contrast across the T1w's white-matter surface is greatest. Neither
method optimises that.
"""

from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any

import ants
import numpy as np
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from benchmarks.anatomy import to_ants
from benchmarks.harness import data, prepared, print_table
from isobrain.images.nifti import load_series, load_volume
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.cross_modal import mirror_advantage, register_to_brain
from isobrain.registration.itk_files import affine_from_itk
from isobrain.registration.transforms import mean_distance_mm, rigid_matrix
from isobrain.tissue import segment_tissue

SCANS = {
    "distortion/sub-01": ("func/*bold", "dwi/*PA_dwi"),
    "auditory/sub-01": ("func/*bold",),
    "diffusion/sub-siemens": ("dwi/*dwi",),
    "lesions/sub-raw01": ("anat/*FLAIR",),
    "lesions/sub-ta04": ("anat/*FLAIR",),
    "followup/sub-02/ses-2": ("anat/*FLAIR",),
}
_SHIFT_MM, _TURN_DEG = 40, 25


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


def boundary_points(t1w: Volume, white: Array) -> tuple[Array, Array]:
    """Pairs of points, 2 mm inside and 2 mm outside the white matter's surface."""
    smooth = t1w.with_data(white).upright(2.0).smoothed(2.0)
    surface = np.abs(smooth.data - 0.5) < 0.1
    inwards = np.array(np.gradient(smooth.data))[:, surface]
    inwards *= 2 / np.maximum(np.linalg.norm(inwards, axis=0), 1e-6)
    points = smooth.grid.points_in(surface)
    return points + inwards, points - inwards


def boundary_contrast(scan: Volume, transform: Array, sides: tuple[Array, Array]) -> float:
    """In percent, as boundary-based registration measures it (Greve and Fischl 2009)."""
    inner, outer = (scan.sample(transform_points(transform, side)) for side in sides)
    seen = (inner > 0) & (outer > 0)
    return abs(float(np.mean(200 * (inner - outer)[seen] / (inner + outer)[seen])))


def scores(scan: Volume, t1w: Volume, mask: Array, white: Array) -> Iterator[list[float]]:
    """For each method: its contrast, and how far from that pose a moved header leaves it."""
    random, points = np.random.default_rng(1), t1w.grid.points_in(mask)[:, ::50]
    directions = Rotation.random(6, rng=random).apply([1, 0, 0]).reshape(3, 2, 3)
    moves = [
        rigid_matrix(_SHIFT_MM * shift, np.radians(_TURN_DEG) * axis, points.mean(axis=1))
        for shift, axis in directions
    ]
    for method in (register_to_brain, ants_rigid):
        unmoved, *others = (
            np.linalg.inv(move) @ method(Volume(scan.data, move @ scan.affine), t1w, mask)
            for move in (np.eye(4), *moves)
        )
        yield [
            boundary_contrast(scan, unmoved, boundary_points(t1w, white)),
            max(mean_distance_mm(unmoved, other, points) for other in others),
        ]


def rows() -> Iterator[list[Any]]:
    for person, patterns in SCANS.items():
        anatomy = prepared(next(data(person).glob("anat/*T1w.nii.gz")))
        t1w, mask = anatomy.corrected, anatomy.mask.data
        white = segment_tissue(t1w, mask, anatomy.warp).probabilities.data[..., 1]
        for pattern in patterns:
            path = next(data(person).glob(f"{pattern}.nii.gz"))
            scan = load_volume(path) if "FLAIR" in pattern else load_series(path)
            scan = scan.with_data(scan.data.reshape(*scan.grid.shape, -1)[..., 0]).canonical()
            ours, peer = scores(scan, t1w, mask, white)
            mirrored = scan.with_data(scan.data[::-1])
            advantages = [
                mirror_advantage(image, t1w, mask, register_to_brain(image, t1w, mask))
                for image in (scan, mirrored)
            ]
            yield [f"{person}/{pattern}", ours[0], peer[0], ours[1], peer[1], *advantages]


if __name__ == "__main__":
    columns = ["boundary contrast %", "ANTs", "error from a moved header, mm", "ANTs"]
    print_table(["scan", *columns, "mirror_advantage", "if mirrored"], rows())
