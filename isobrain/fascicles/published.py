"""The paper's two fits, NNLS on a grid and EBP from it. They call SciPy for each voxel."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from isobrain.fascicles.family import Family
from isobrain.fascicles.fit import Kernels
from isobrain.fascicles.gradients import hemisphere
from isobrain.fascicles.refined import pilot_sample
from isobrain.mixtures import elastic_basis_pursuit, penalised_nnls
from isobrain.numerics.arrays import Array

_TOTALS = (0.8, 0.9, 0.95, 1.0, 1.05)
_VALIDATED_VOXELS = 30


def kernel(x: Array, parameters: Array) -> Array:
    """At rows (b, gx, gy, gz), for parameters (polar, azimuth, anisotropy, radial)."""
    return np.exp(-x[:, 0] * (parameters[3] + parameters[2] * (x[:, 1:] @ _axes(parameters)) ** 2))


def fit_published(family: Family, signals: Array, pursue: bool) -> Kernels:
    """The penalty is the paper's: lambda is 1, and c is cross-validated."""
    x, grid = np.column_stack([family.gradients.b, family.gradients.bvecs]), _grid(family)
    columns = np.column_stack([kernel(x, parameters) for parameters in grid])
    share = _cross_validated_share(family, columns, pilot_sample(signals, _VALIDATED_VOXELS))
    bounds = np.array(
        [(-np.pi, 2 * np.pi), (-2 * np.pi, 2 * np.pi), family.anisotropy, family.radial]
    )
    held_out = family.gradients.quarters()[0]
    mixtures = []
    for y in signals.astype(float):
        parameters, total = grid, share * penalised_nnls(columns, y)[0].sum()
        if pursue and y.any():
            found = elastic_basis_pursuit(
                kernel,
                x[~held_out],
                y[~held_out],
                grid,
                bounds,
                validation=(x[held_out], y[held_out]),
                penalty=1,
                total=total,
                restarts=1,
            )
            # The held-out volumes have chosen the kernels, and may now help to weigh them.
            parameters = np.vstack([found.parameters, grid[grid[:, 2] == 0]])
        kernels = np.column_stack([kernel(x, row) for row in parameters]) if pursue else columns
        weights = penalised_nnls(kernels, y, 1, total)[0]
        mixtures.append((parameters[weights > 0], weights[weights > 0]))
    return _as_kernels(mixtures, family.isotropic)


def _grid(family: Family) -> Array:
    axes = hemisphere(362)
    angles = np.column_stack([np.arccos(axes[:, 2]), np.arctan2(axes[:, 1], axes[:, 0])])
    shapes = product(np.linspace(*family.anisotropy, 4), np.unique(np.linspace(*family.radial, 3)))
    rows = [[*pair, *shape] for shape in shapes for pair in angles]
    return np.array([*rows, *([0, 0, 0, diffusivity] for diffusivity in family.isotropic)])


def _cross_validated_share(family: Family, columns: Array, signals: Array) -> float:
    """c, as the share of a voxel's unpenalised sum of weights that predicts the other half best."""
    errors = np.zeros(len(_TOTALS))
    for y, held_out in product(signals.astype(float), family.gradients.halves()):
        free = penalised_nnls(columns[~held_out], y[~held_out])[0].sum()
        for number, share in enumerate(_TOTALS):
            weights = penalised_nnls(columns[~held_out], y[~held_out], 1, share * free)[0]
            errors[number] += ((y - columns @ weights)[held_out] ** 2).sum()
    return _TOTALS[errors.argmin()]


def _axes(parameters: Array) -> Array:
    polar, azimuth = parameters[..., 0], parameters[..., 1]
    return np.stack(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], -1
    )


def _as_kernels(mixtures: Sequence[tuple[Array, Array]], diffusivities: Array) -> Kernels:
    most = max(1, *(len(weights) for _, weights in mixtures))
    table, isotropic = (
        np.zeros((len(mixtures), most, 5)),
        np.zeros((len(mixtures), len(diffusivities))),
    )
    for voxel, (parameters, weights) in enumerate(mixtures):
        round_ = parameters[:, 2] == 0
        table[voxel, : (~round_).sum()] = np.column_stack([parameters, weights])[~round_]
        isotropic[voxel] = weights[round_] @ np.equal.outer(parameters[round_, 3], diffusivities)
    return Kernels(table[..., 4], _axes(table), table[..., 2], table[..., 3], isotropic)
