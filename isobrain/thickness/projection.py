"""Projection-based thickness (Dahnke et al. 2013).

The distance from white matter rises across the cortex, up to the fluid or, where a sulcus is
closed, up to the ridge between its banks. That height is projected back onto the cortex below it.
The paper climbs from voxel to voxel at 0.5 mm. Here rays climb it, which needs no finer grid.
"""

import numpy as np

from isobrain.images.smoothing import gaussian
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array, packed
from isobrain.numerics.compiled import compiled

# No cortex is thicker. A longer ray has run along it, or into a vessel.
THICKEST_MM = 5.0
_FINEST_MM, _COARSEST_MM = 0.8, 1.05
# The rest are in voxels. A ray has passed the ridge once the distance lags so far behind its path.
_STEP, _LAG = 0.4, 0.9
_ALL_FLUID = 0.95


def cortical_thickness(probabilities: Volume) -> Volume:
    """Measure the thickness of the grey matter that lies on white matter.

    Parameters
    ----------
    probabilities : Volume (x, y, z, 3)
        Of grey matter, white matter and CSF. Whatever is neither of the first two counts as CSF.

    Returns
    -------
    Volume (x, y, z)
        In mm, where grey matter is the likeliest, and else 0. It is on the same grid.

    References
    ----------
    Dahnke, Yotter and Gaser (2013), NeuroImage 65, 336-348.
    """
    grey, white = (probabilities.data[..., tissue] for tissue in (0, 1))
    is_grey = (grey >= white) & (grey > 1 - grey - white)
    thickness = np.zeros(grey.shape, np.float32)
    if not (is_grey.any() and (white > 0.5).any()):
        return probabilities.with_data(thickness)
    inner, outer = (
        _on_cubic_voxels(probabilities.with_data(share).cropped_to(is_grey, 4))
        for share in (white, grey + white)
    )
    size_mm = float(inner.grid.spacing_mm[0])
    feet, normals, nearest = _boundary(packed(inner.data))
    distance = _spread(feet, nearest, packed(inner.data), THICKEST_MM / size_mm + 2)
    heights = _climb(feet, normals, distance, packed(outer.data), THICKEST_MM / size_mm)
    projected = inner.with_data(np.append(size_mm * heights, np.float32(0))[nearest])
    thickness[is_grey] = projected.sample(probabilities.grid.points_in(is_grey), order=0)
    return probabilities.with_data(thickness)


def _on_cubic_voxels(image: Volume) -> Volume:
    spacing_mm = image.grid.spacing_mm
    if np.ptp(spacing_mm) < 0.01 and _FINEST_MM <= spacing_mm[0] <= _COARSEST_MM:
        return image
    return image.upright(1.0)


def _boundary(white: Array) -> tuple[Array, Array, Array]:
    """Points on the white matter's surface, their outward normals, and each voxel's point or -1."""
    inside, feet, voxels = white > 0.5, [], []
    for axis in range(3):
        lower = np.argwhere(np.diff(inside, axis=axis))
        upper = lower + np.eye(3, dtype=int)[axis]
        below, above = white[tuple(lower.T)], white[tuple(upper.T)]
        feet.append(lower + np.outer((0.5 - below) / (above - below), np.eye(3)[axis]))
        voxels.append(np.where((below > 0.5)[:, None], upper, lower))
    points, nearest = packed(np.concatenate(feet)), np.full(white.shape, -1, np.int32)
    nearest[tuple(np.concatenate(voxels).T)] = np.arange(len(points))
    smooth = Volume(gaussian(white, (0.8,) * 3), np.eye(4))
    slopes = np.column_stack(
        [
            smooth.sample((points - half).T, outside=None)
            - smooth.sample((points + half).T, outside=None)
            for half in np.eye(3, dtype=np.float32) / 2
        ]
    )
    return (
        points,
        packed(slopes / np.linalg.norm(slopes, axis=1, keepdims=True).clip(1e-9)),
        nearest,
    )


@compiled
def _spread(feet: Array, nearest: Array, white: Array, reach: float) -> Array:
    """Hands each voxel's nearest foot on to its neighbours, in place. Returns the distances."""
    shape, squares = nearest.shape, np.full(nearest.shape, reach * reach, np.float32)
    for sweep in range(4):
        way = 1 - 2 * (sweep % 2)
        for i in range(1, shape[0] - 1):
            for j in range(1, shape[1] - 1):
                for k in range(1, shape[2] - 1):
                    x, y, z = (
                        (i, j, k)
                        if way > 0
                        else (shape[0] - 1 - i, shape[1] - 1 - j, shape[2] - 1 - k)
                    )
                    if white[x, y, z] > 0.5:
                        squares[x, y, z] = 0
                        continue
                    for side in range(7):
                        step = side % 2 * 2 - 1
                        foot = nearest[
                            x + step * (side // 2 == 0),
                            y + step * (side // 2 == 1),
                            z + step * (side // 2 == 2),
                        ]
                        if foot >= 0:
                            square = (
                                (feet[foot, 0] - x) ** 2
                                + (feet[foot, 1] - y) ** 2
                                + (feet[foot, 2] - z) ** 2
                            )
                            if square < squares[x, y, z]:
                                squares[x, y, z], nearest[x, y, z] = square, foot
    return np.sqrt(squares)


@compiled
def _climb(feet: Array, normals: Array, distance: Array, solid: Array, most: float) -> Array:
    """How much tissue each ray crosses, before it is in fluid or at the ridge."""
    heights, crossed = np.empty(len(feet), np.float32), np.zeros(int(most / _STEP) + 8)
    for ray in range(len(feet)):
        path = height = lag = 0.0
        for step in range(1, len(crossed)):
            path = step * _STEP
            tissue = _along(solid, feet[ray], normals[ray], path - _STEP / 2)
            crossed[step] = crossed[step - 1] + _STEP * tissue
            height = _along(distance, feet[ray], normals[ray], path)
            lag = max(path - height, 0.0)
            if lag > _LAG or tissue < 1 - _ALL_FLUID:
                break
        # Past the ridge, the distance falls as fast as it rose.
        end = (path - lag / 2) / _STEP
        last = min(int(end), int(path / _STEP + 0.5) - 1)
        heights[ray] = min(crossed[last] + (end - last) * (crossed[last + 1] - crossed[last]), most)
    return heights


@compiled
def _along(image: Array, start: Array, direction: Array, path: float) -> float:
    """The trilinear value so far along a ray, and 0 outside the image."""
    x, y, z = (
        start[0] + path * direction[0],
        start[1] + path * direction[1],
        start[2] + path * direction[2],
    )
    i, j, k = int(x), int(y), int(z)
    if (
        min(x, y, z) < 0
        or i + 1 >= image.shape[0]
        or j + 1 >= image.shape[1]
        or k + 1 >= image.shape[2]
    ):
        return 0.0
    value = 0.0
    for corner in range(8):
        a, b, c = i + (corner & 1), j + (corner >> 1 & 1), k + (corner >> 2)
        value += (1 - abs(x - a)) * (1 - abs(y - b)) * (1 - abs(z - c)) * image[a, b, c]
    return value
