"""The linear system of a Gauss-Newton step, whose strong couplings all lie along the columns."""

import numpy as np

from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import vectorised

_MOST_ITERATIONS = 25
_TOLERANCE = 0.05
_DAMPING = 1e-4


def roughness(shifts: Array, stiffness: Array) -> Array:
    """The gradient of half the squared differences of neighbours, weighted by their axis."""
    nothing = np.zeros(shifts.shape)
    return _product(np.ascontiguousarray(shifts), nothing, nothing, stiffness)


def solve_step(right: Array, slopes: Array, bend: Array, stiffness: Array) -> Array:
    """By conjugate gradients, with each column's own tridiagonal system as the preconditioner.

    `slopes` are the images at the edges, and `bend` the barrier's curvature between them.
    """
    diagonal, beside = 2 * slopes**2 + _DAMPING, np.zeros_like(slopes)
    beside[..., :-1] = -slopes[..., :-1] * slopes[..., 1:] - bend
    diagonal[..., :-1] += bend
    diagonal[..., 1:] += bend
    below, pivots = _factorise(diagonal + 2 * stiffness.sum(), beside - stiffness[2])
    step, residual = np.zeros_like(right), right.copy()
    direction = _substitute(residual, below, pivots)
    first = size = np.vdot(residual, direction)
    for _ in range(_MOST_ITERATIONS):
        if size <= _TOLERANCE**2 * first:
            break
        image = _product(direction, diagonal, beside, stiffness)
        length = size / np.vdot(direction, image)
        step += length * direction
        residual -= length * image
        solved = _substitute(residual, below, pivots)
        size, earlier = np.vdot(residual, solved), size
        direction = solved + size / earlier * direction
    return step


@vectorised
def _product(x: Array, diagonal: Array, beside: Array, stiffness: Array) -> Array:
    width, depth, length = x.shape
    result = np.empty_like(x)
    for i in range(width):
        for j in range(depth):
            line, out = x[i, j], result[i, j]
            a, b = x[max(i - 1, 0), j], x[min(i + 1, width - 1), j]
            c, d = x[i, max(j - 1, 0)], x[i, min(j + 1, depth - 1)]
            for k in range(length):
                out[k] = diagonal[i, j, k] * line[k] + stiffness[0] * (2 * line[k] - a[k] - b[k])
                out[k] += stiffness[1] * (2 * line[k] - c[k] - d[k])
            for k in range(length - 1):
                out[k] += beside[i, j, k] * line[k + 1] + stiffness[2] * (line[k] - line[k + 1])
            for k in range(length - 1):
                out[k + 1] += beside[i, j, k] * line[k] + stiffness[2] * (line[k + 1] - line[k])
    return result


@vectorised
def _factorise(diagonal: Array, beside: Array) -> tuple[Array, Array]:
    """L D L' of each column: L's lower band, and the reciprocals of D."""
    below, pivots = np.zeros_like(diagonal), np.empty_like(diagonal)
    for i, j in np.ndindex(diagonal.shape[:2]):
        pivots[i, j, 0] = 1 / diagonal[i, j, 0]
        for k in range(1, diagonal.shape[2]):
            below[i, j, k] = beside[i, j, k - 1] * pivots[i, j, k - 1]
            pivots[i, j, k] = 1 / (diagonal[i, j, k] - below[i, j, k] * beside[i, j, k - 1])
    return below, pivots


@vectorised
def _substitute(right: Array, below: Array, pivots: Array) -> Array:
    x, last = right.copy(), right.shape[2] - 1
    for i, j in np.ndindex(right.shape[:2]):
        line = x[i, j]
        for k in range(1, last + 1):
            line[k] -= below[i, j, k] * line[k - 1]
        line[last] *= pivots[i, j, last]
        for k in range(last - 1, -1, -1):
            line[k] = line[k] * pivots[i, j, k] - below[i, j, k + 1] * line[k + 1]
    return x
