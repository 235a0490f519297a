"""Tensor-product cubic B-splines on a regular grid."""

import numpy as np
from scipy.interpolate import BSpline

from isobrain.numerics.arrays import Array


def cubic_basis(size: int, spans: int) -> Array:
    """Each B-spline's height at each voxel along an axis, shape (size, spans + 3)."""
    knots = np.arange(-3.0, spans + 4)
    return BSpline.design_matrix(np.linspace(0, spans, size), knots, 3).toarray()


def by_axis(matrices: list[Array], array: Array) -> Array:
    """The array with each axis multiplied by its matrix, of shape (new length, old length)."""
    for matrix in matrices:
        array = np.tensordot(array, matrix, (0, 1))
    return array
