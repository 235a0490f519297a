"""Whether a gradient table describes the volumes beside which it lies."""

from itertools import combinations_with_replacement, pairwise

import numpy as np

from isobrain.errors import DataError
from isobrain.fascicles.gradients import Gradients
from isobrain.numerics.arrays import Array

_MOST_VOXELS = 20_000
# Even across a fibre, so much more weighting takes away more than a tenth of the signal.
_LEAST_STEP, _LEAST_RATIO, _MOST_SIGNAL_LEFT = 500.0, 1.5, 0.93
# Above it, the noise floor hides a further fall.
_HIGHEST_COMPARED = 2500.0
_FEWEST_TO_JUDGE = 16


def head_signal(series: Array) -> Array:
    """(voxels, volumes): a sample of the brighter voxels of a series (x, y, z, volumes)."""
    count = np.prod(series.shape[:3])
    chosen = np.unravel_index(np.arange(0, count, 1 + count // _MOST_VOXELS), series.shape[:3])
    signal = np.nan_to_num(series[chosen].astype(float))
    return signal[signal.mean(axis=1) >= 0.5 * np.percentile(signal.mean(axis=1), 90)]


def require_fitting_bvals(signal: Array, gradients: Gradients) -> None:
    """Refuse a table by which some volume is as bright as those of much less weighting."""
    levels, shell_of = signal.mean(axis=0), gradients.shell_of
    for lower, higher in pairwise(shell_of == shell for shell in np.unique(shell_of)):
        low, high = gradients.bvals[lower].mean(), gradients.bvals[higher].mean()
        if low > _HIGHEST_COMPARED or high < max(low + _LEAST_STEP, low * _LEAST_RATIO):
            continue
        if (bright := higher & (levels > _MOST_SIGNAL_LEFT * levels[lower].max())).any():
            numbers = ", ".join(map(str, np.flatnonzero(bright)[:6]))
            raise DataError(
                f"The .bval does not fit the images: {bright.sum()} volume(s) with a b-value of "
                f"{high:.0f} ({numbers}, counted from 0) are as bright as those of {low:.0f}. "
                "Convert the scan again, so that .bval and .bvec are in the volumes' order."
            )


def bvecs_look_shuffled(signal: Array, gradients: Gradients) -> bool:
    """Whether the volumes differ in an orderly way, which the directions do not explain.

    A tensor spans six patterns over the volumes. The true directions put far more of the variance
    there than six patterns at random would get.
    """
    shell = gradients.shell_of == 1 + np.bincount(gradients.shell_of, minlength=2)[1:].argmax()
    if gradients[shell].directions < _FEWEST_TO_JUDGE:
        return False
    centred = signal[:, shell] - signal[:, shell].mean(axis=1, keepdims=True)
    covariance, axes = centred.T @ centred, gradients.bvecs[shell].T
    tensor = np.linalg.qr(np.array([a * b for a, b in combinations_with_replacement(axes, 2)]).T)[0]
    explained, best = np.trace(tensor.T @ covariance @ tensor), np.linalg.eigvalsh(covariance)[-5:]
    by_chance = 5 * np.trace(covariance) / (shell.sum() - 1)
    return bool(
        best.sum() > 1.5 * by_chance and explained - by_chance < 0.3 * (best.sum() - by_chance)
    )


def lengths_code_shells(signal: Array, bvals: Array, lengths: Array) -> bool:
    """Whether, among weighted volumes of one stated b-value, longer vectors have darker images."""
    stated = np.unique(np.rint(bvals / 100), return_inverse=True)[1]
    darkness, squares = (
        values - (np.bincount(stated, values) / np.bincount(stated))[stated]
        for values in (-np.log(signal.mean(axis=0).clip(min=1e-9)), lengths**2)
    )
    return bool(
        darkness @ squares > 0.7 * np.linalg.norm(darkness) * np.linalg.norm(squares) > 0.02
    )
