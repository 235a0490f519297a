"""The geometry of streamlines, each an array (points, 3) in millimetres."""

from collections.abc import Sequence
from pathlib import Path

import nibabel as nib
import numpy as np

from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.numerics.arrays import Array


def resampled(streamlines: Sequence[Array], points: int) -> Array:
    """(n, points, 3), equally far apart along each."""
    from dipy.tracking.streamlinespeed import set_number_of_points

    lines = [np.ascontiguousarray(line, np.float32) for line in streamlines]
    return np.array(set_number_of_points(lines, points), np.float32).reshape(-1, points, 3)


def lengths_mm(streamlines: Array) -> Array:
    return np.linalg.norm(np.diff(streamlines, axis=1), axis=2).sum(axis=1)


def distances_mm(first: Array, second: Array) -> Array:
    """(n, m): the RMS distance of corresponding points, which takes only a matrix product."""
    a, b = (lines.reshape(len(lines), 3 * lines.shape[1]) for lines in (first, second))
    squares = (a * a).sum(axis=1)[:, None] - 2 * a @ b.T + (b * b).sum(axis=1)
    return np.sqrt(np.maximum(squares, 0) / first.shape[1])


def density(streamlines: Array, grid: Grid) -> Volume:
    """How many of the streamlines (n, points, 3) have a point in each voxel."""
    indices = np.rint(transform_points(np.linalg.inv(grid.affine), streamlines.T)).astype(int)
    inside = ((indices >= 0) & (indices < np.array(grid.shape)[:, None, None])).all(axis=0)
    voxels = np.sort(
        np.where(inside, np.ravel_multi_index(indices, grid.shape, "clip"), -1), axis=0
    )
    entered = (np.diff(voxels, axis=0, prepend=-1) > 0) & (voxels >= 0)
    counts = np.bincount(voxels[entered], minlength=np.prod(grid.shape))
    return Volume(counts.reshape(grid.shape).astype(np.float32), grid.affine)


def save_tck(streamlines: Sequence[Array], path: Path) -> None:
    tractogram = nib.streamlines.Tractogram(streamlines, affine_to_rasmm=np.eye(4))
    nib.streamlines.TckFile(tractogram).save(path)


def load_tck(path: Path) -> list[Array]:
    return list(nib.streamlines.load(path).streamlines)
