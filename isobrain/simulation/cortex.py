"""A folded cortex of known thickness."""

import numpy as np
from scipy.spatial.transform import Rotation

from isobrain.images.volumes import Grid, Volume

_SIDE_MM, _DEPTH_MM, _BLADE_MM, _SUBVOXELS = 48, 14.0, 4.0, 3


def folded_cortex(thickness_mm: float, gap_mm: float, spacing_mm: float = 1.0) -> Volume:
    """Each voxel's shares (x, y, z, 3) of GM, WM and CSF, in gyri that run askew to the grid.

    The banks of a sulcus are `gap_mm` apart, so at 0 they touch and no fluid shows between them.
    """
    corner_mm = np.full(3, _SIDE_MM / 2)
    fine = Grid.spanning(-corner_mm, corner_mm, spacing_mm / _SUBVOXELS)
    size = fine.shape[0] // _SUBVOXELS
    points = fine.points()[:, *(slice(size * _SUBVOXELS),) * 3]
    across, up, _ = np.tensordot(Rotation.from_rotvec([0.3, 0.2, 0.4]).as_matrix(), points, 1)
    crown, fundus = _BLADE_MM / 2, thickness_mm + gap_mm / 2
    # Half a period: from the middle of a gyrus, down its wall, to the middle of a sulcus.
    half, top = crown + fundus, _DEPTH_MM / 2
    x = np.abs((across + half) % (2 * half) - half)
    height_mm = np.select(
        [up > top, up < -top],
        [np.hypot(x, up - top) - crown, fundus - np.hypot(half - x, up + top)],
        x - crown,
    )
    shares = np.stack(
        [(height_mm > 0) & (height_mm <= thickness_mm), height_mm <= 0, height_mm > thickness_mm], 3
    )
    blocks = shares.reshape(*(size, _SUBVOXELS) * 3, 3).mean(axis=(1, 3, 5), dtype=np.float32)
    return Volume(blocks, np.diag([spacing_mm] * 3 + [1]))
