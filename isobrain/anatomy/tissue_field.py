"""The bias field, estimated together with the tissue classes (Van Leemput et al. 1999).

N4 knows only the histogram, so it cannot tell a field that is bright in the centre from the white
matter that lies there. The template's priors can. The field is a cubic B-spline in standard space.
"""

from functools import cache, reduce
from itertools import product

import numpy as np
from scipy import linalg
from scipy.special import ndtr

from isobrain.anatomy.atlas import priors_at
from isobrain.atlases.cerebra import NUCLEI, distance_to
from isobrain.errors import DataError
from isobrain.images.template import standard_grid
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.numerics.splines import by_axis, cubic_basis
from isobrain.registration.transforms import Warp, linear_scale

_GRID = standard_grid(4.0)
_KNOTS_MM = 42.0
# Just enough to carry the field on beyond the brain. More would leave part of a strong one.
_STIFFNESS = 50.0
_ROUNDS, _ROUNDS_PER_FACTORING = 16, 4
# Of fluid, cortex, nuclei and white matter, the classes that share voxels.
_NEIGHBOURS = ((0, 1), (1, 3), (2, 3))
# A warp is never exact, and a ventricle or a lesion may lie anywhere.
_LEAST_PRIOR, _OUTLIER_DENSITY = 0.02, 0.02
# Of the logarithm. Without it, a noiseless image would put all its weight on one class.
_LEAST_VARIANCE = 0.015**2


def log_bias_field(head: Volume, warp: Warp) -> Volume:
    """The field's logarithm on a coarse grid in the head's world. Its median in the brain is 0."""
    native = transform_points(warp.affine, _GRID.points())
    standard = warp.standard_points(native)
    priors = priors_at(standard)
    values = head.antialiased(2.0 * linear_scale(warp.affine)).sample(native)
    inside = (priors.depth_mm > 2) & (values > 0)
    if not inside.any():
        raise DataError("No brain was found in the image. Check that it is a scan of a head.")
    inside &= values > 0.05 * np.median(values[inside])
    # The nuclei are paler than cortex, which must not pass for a bright centre.
    deep = distance_to(*NUCLEI).sample(standard, outside=None) < 3
    classes = [priors.fluid, priors.grey * ~deep, priors.grey * deep, priors.white]
    field = _fit(np.log(values[inside], dtype=float), np.array(classes)[:, inside], inside)
    field = (field - np.median(field[inside])).astype(np.float32)
    return Volume(field, warp.affine @ _GRID.affine)


def _fit(logarithms: Array, priors: Array, inside: Array) -> Array:
    """Expectation-maximisation. It starts from the priors alone, which no field can mislead."""
    bases, penalty = _splines()
    shares = priors**4 + 1e-9
    priors = priors + _LEAST_PRIOR
    corrected, weights, misfits = logarithms, *np.zeros((2, *inside.shape))
    coefficients = np.zeros(len(penalty))
    for done in range(_ROUNDS):
        totals = shares.sum(axis=1, keepdims=True) + 1e-9
        offsets = corrected - (shares @ corrected)[:, None] / totals
        variances = (shares * offsets**2).sum(axis=1, keepdims=True) / totals + _LEAST_VARIANCE
        if done >= _ROUNDS_PER_FACTORING:
            shares = _posteriors(offsets, np.sqrt(variances), priors)
        precisions = shares / variances
        misfits[inside] = (precisions * offsets).sum(axis=0)
        if done < _ROUNDS_PER_FACTORING or done % _ROUNDS_PER_FACTORING == 0:
            weights[inside] = precisions.sum(axis=0)
            factor = linalg.cho_factor(_gram(bases, weights) + penalty, check_finite=False)
        slope = by_axis([basis.T for basis in bases], misfits).ravel() - penalty @ coefficients
        coefficients += linalg.cho_solve(factor, slope, check_finite=False)
        field = by_axis(bases, coefficients.reshape([basis.shape[1] for basis in bases]))
        corrected = logarithms - field[inside]
    return field


def _posteriors(offsets: Array, deviations: Array, priors: Array) -> Array:
    """Each voxel's chance of being a pure class, by its offsets from the classes' means.

    Voxels that mix two classes have no say. They darken the white matter of the gyri, as if the
    field fell off there.
    """
    pure = priors * np.exp(-0.5 * (offsets / deviations) ** 2) / (np.sqrt(2 * np.pi) * deviations)
    total = pure.sum(axis=0) + _OUTLIER_DENSITY
    for first, second in _NEIGHBOURS:
        above, below = ndtr(offsets[[first, second]] / deviations[second])
        gap = max(abs(offsets[first, 0] - offsets[second, 0]), 1e-6)
        total += np.sqrt(priors[first] * priors[second]) * np.abs(above - below) / gap
    return pure / total


@cache
def _splines() -> tuple[list[Array], Array]:
    """Each axis's basis, shape (voxels, splines), and the bending energy of their coefficients."""
    bases = [
        cubic_basis(size, round(extent_mm / _KNOTS_MM))
        for size, extent_mm in zip(_GRID.shape, _GRID.extent_mm, strict=True)
    ]
    penalty = np.zeros([np.prod([basis.shape[1] for basis in bases])] * 2)
    for axes in product(range(3), repeat=2):
        differences = [
            np.diff(np.eye(basis.shape[1]), axes.count(axis), axis=0)
            for axis, basis in enumerate(bases)
        ]
        penalty += reduce(np.kron, [difference.T @ difference for difference in differences])
    return bases, _STIFFNESS * penalty + 1e-3 * np.eye(len(penalty))


def _gram(bases: list[Array], weights: Array) -> Array:
    """The weighted sum over the grid of each pair of splines, which separates by axis."""
    pairs = [np.einsum("va,vb->abv", basis, basis).reshape(-1, len(basis)) for basis in bases]
    x, y, z = (basis.shape[1] for basis in bases)
    gram = by_axis(pairs, weights).reshape(x, x, y, y, z, z).transpose(0, 2, 4, 1, 3, 5)
    return gram.reshape(x * y * z, -1)
