"""Trilinear interpolation, the inner loop of every registration and every picture.

Points go in blocks. One loop finds their cells, and fills the processor's vector lanes. A second
reads the image, which cannot.
"""

from functools import partial

import numpy as np

from isobrain.numerics.arrays import Array, packed
from isobrain.numerics.compiled import compiled
from isobrain.numerics.threads import in_parts

_BLOCK = 512
_Shape = tuple[int, ...]


def linear_at_points(data: Array, to_indices: Array, points: Array, outside: float | None) -> Array:
    """Values (x, y, z) or vectors (x, y, z, n) at points (3, ...) that a matrix takes to indices.

    Over half a voxel off the array they are `outside`, or with None the nearest voxel's.
    The result has the points' shape, and for vectors n first.
    """
    flat = packed(points.reshape(3, -1))
    values = np.empty((*data.shape[3:], *points.shape[1:]), np.float32)
    rows = values.reshape(data[0, 0, 0].size, -1)
    image = packed(data).ravel(), data.shape[:3], packed(to_indices)
    in_parts(partial(_at_points, *image, flat, *_beyond(outside), rows), flat.shape[1])
    return values


def linear_on_grid(data: Array, to_indices: Array, shape: _Shape, outside: float | None) -> Array:
    """The same at each voxel of a grid, without the memory that all its points would take."""
    values, plane = np.empty(shape, np.float32), packed(np.indices((1, *shape[1:])).reshape(3, -1))
    flat, size = packed(data).ravel(), plane.shape[1]

    def fill(first: int, stop: int) -> None:
        matrix = to_indices.copy()
        for x in range(first, stop):
            matrix[:, 3] = to_indices[:, 3] + x * to_indices[:, 0]
            row = values[x].reshape(1, -1)
            _at_points(flat, data.shape, packed(matrix), plane, *_beyond(outside), row, 0, size)

    in_parts(fill, len(values), size)
    return values


def _beyond(outside: float | None) -> tuple[np.float32, np.float32]:
    """How many voxels off the array a point may lie, and what it gets farther out."""
    return np.float32(np.inf if outside is None else 0.5), np.float32(outside or 0)


@compiled
def _at_points(
    data: Array,
    shape: _Shape,
    matrix: Array,
    points: Array,
    slack: np.float32,
    outside: np.float32,
    values: Array,
    first: int,
    stop: int,
) -> None:
    # Unsigned, which spares every read the test for a negative index.
    cells, steps = np.empty(_BLOCK, np.uint32), np.empty((3, _BLOCK), np.uint32)
    fractions, is_off = np.empty((3, _BLOCK), np.float32), np.empty(_BLOCK, np.uint32)
    for start in range(first, stop, _BLOCK):
        x, y, z = points[0, start:], points[1, start:], points[2, start:]
        count, stride = min(_BLOCK, stop - start), len(data)
        cells[:], is_off[:] = 0, 0
        for axis in range(3):
            stride //= shape[axis]
            a, b, c, d = matrix[axis, 0], matrix[axis, 1], matrix[axis, 2], matrix[axis, 3]
            last, step, fraction = np.float32(shape[axis] - 1), steps[axis], fractions[axis]
            for at in range(count):
                fraction[at] = a * x[at] + b * y[at] + d + c * z[at]
            for at in range(count):
                is_off[at] |= np.uint32((fraction[at] < -slack) | (fraction[at] > last + slack))
            for at in range(count):
                # NaN goes to the first voxel.
                index = fraction[at] if fraction[at] > 0 else np.float32(0)
                index = index if index < last else last  # noqa: FURB136
                voxel = np.int32(index)
                fraction[at] = index - np.float32(voxel)
                cells[at] += np.uint32(voxel) * np.uint32(stride)
                # A neighbour without weight is not read: it may be off the array, or NaN.
                step[at] = np.uint32(stride) if fraction[at] > 0 else np.uint32(0)
        for part in range(len(values)):
            sampled, source = values[part, start:], data[part:]
            for at in range(count):
                if is_off[at]:
                    sampled[at] = outside
                    continue
                cell, dx, dy, dz = cells[at], steps[0, at], steps[1, at], steps[2, at]
                fx, fy, fz = fractions[0, at], fractions[1, at], fractions[2, at]
                near = _between(_along(source, cell, dz, fz), _along(source, cell + dy, dz, fz), fy)
                cell += dx
                far = _between(_along(source, cell, dz, fz), _along(source, cell + dy, dz, fz), fy)
                sampled[at] = _between(near, far, fx)


@compiled
def _along(data: Array, cell: np.uint32, step: np.uint32, fraction: np.float32) -> np.float32:
    return _between(data[cell], data[cell + step], fraction)


@compiled
def _between(low: np.float32, high: np.float32, fraction: np.float32) -> np.float32:
    return low + (high - low) * fraction
