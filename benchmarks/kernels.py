"""Our interpolation and smoothing beside SciPy's, on a real 1 mm head and one thread."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks.harness import data, print_table, timed
from isobrain.images.interpolation import interpolate
from isobrain.images.nifti import load_volume
from isobrain.images.smoothing import box_mean, gaussian
from isobrain.images.trilinear import linear_on_grid
from isobrain.numerics.arrays import Array, packed
from isobrain.registration.transforms import rigid_matrix

Work = Callable[[], Array]


def cases(image: Array) -> Iterator[tuple[str, Work, Work]]:
    turn = rigid_matrix(np.array([1.3, -2.1, 0.7]), np.full(3, 0.05), np.divide(image.shape, 2))
    points = np.indices(image.shape)[:, ::2, ::2].reshape(3, -1)
    points = packed(turn[:3, :3] @ points + turn[:3, 3:]).clip(0, np.subtract([image.shape], 1).T)
    for order, name in ((0, "nearest"), (1, "trilinear"), (3, "cubic")):
        peer = partial(ndimage.map_coordinates, image, points, order=order, mode="mirror")
        yield f"{name}, at points", partial(interpolate, image, points, order), peer
    peer = partial(ndimage.affine_transform, image, turn, order=1, mode="nearest")
    yield "trilinear, on a grid", partial(linear_on_grid, image, turn, image.shape, None), peer
    for sigma in (1, 4):
        peer = partial(ndimage.gaussian_filter, image, sigma, mode="nearest", truncate=3)
        yield f"Gaussian of {sigma} voxel(s)", partial(gaussian, image, (sigma,) * 3), peer
    peer = partial(ndimage.uniform_filter, image, 5, mode="nearest")
    yield "box of 5 voxels", partial(box_mean, image, 5), peer


def compared(name: str, ours: Work, peer: Work) -> list[Any]:
    (found, ours_s), (expected, peer_s) = timed(ours, 3), timed(peer, 3)
    return [name, ours_s, peer_s / ours_s, np.abs(found - expected).mean() / expected.mean()]


if __name__ == "__main__":
    head = packed(load_volume(next(data("heads/sub-colin").glob("anat/*_T1w.nii.gz"))).data)
    columns = ["kernel", "seconds", "times as fast as SciPy", "relative difference"]
    print_table(columns, (compared(*case) for case in cases(head)))
