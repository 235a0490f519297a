"""Noticing flipped b-vectors: true fascicles run on into the voxels that they point at."""

from itertools import permutations, product

import numpy as np

from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

# Past the next voxel, and yet short beside a tract's bends.
_STEP_MM = 5.0
_FEWEST_VOXELS = 500
_CLEARLY_BETTER = 1.05


def likely_flip(principal: Volume, fa: Array) -> str | None:
    """The order and signs of the image's axes under which directions cohere clearly better.

    `principal` is (x, y, z, 3) in scanner coordinates (Schilling et al. 2019).
    """
    white = fa > 0.3
    if white.sum() < _FEWEST_VOXELS or min(fa.shape) < 5:
        return None
    spacing = principal.grid.spacing_mm
    axes = principal.data @ (principal.affine[:3, :3] / spacing) * white[..., None]
    at, directions = np.argwhere(white), axes[white]
    scores = {}
    for order, flipped in product(permutations(range(3)), (None, 0, 1, 2)):
        signs = np.where(np.arange(3) == flipped, -1, 1)
        step, score = directions[:, order] * signs * _STEP_MM / spacing, 0.0
        for ahead in (at + step, at - step):
            neighbours = axes[tuple(np.rint(ahead).astype(int).clip(0, np.array(fa.shape) - 1).T)]
            score += float(fa[white] @ (neighbours * directions).sum(axis=1) ** 8)
        names = [
            f"-{'ijk'[axis]}" if axis_sign < 0 else "ijk"[axis]
            for axis_sign, axis in zip(signs, order, strict=True)
        ]
        scores[", ".join(names)] = score
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > _CLEARLY_BETTER * scores["i, j, k"] else None
