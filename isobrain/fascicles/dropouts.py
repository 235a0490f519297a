"""Slices that lost their signal because the head moved during the diffusion gradients."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from isobrain.fascicles.gradients import Gradients
from isobrain.fascicles.preprocess import predictors_of
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly

# A slice has dropped out if it lost this share of its signal, and this many of its deviations.
_LEAST_LOSS, _DEVIATIONS = 0.15, 5.0
# Of the largest slice's brain. In smaller ones, movement alone changes the mean as much.
_LEAST_AREA = 0.25
_FEWEST_VOLUMES, _FEWEST_SLICES = 6, 3


def replace_dropouts(
    series: Volume, gradients: Gradients, part_of: Array, mask: Array, axis: int
) -> Array:
    """In place, by what the other volumes of the same part and shell predict.

    Returns (slices along the axis, volumes), True for those that were replaced.
    """
    slices, inside = np.moveaxis(series.data, axis, 0), np.moveaxis(mask, axis, 0)
    dropped, areas = np.zeros((len(slices), len(part_of)), bool), inside.sum(axis=(1, 2))
    if len(judged := np.flatnonzero(areas > _LEAST_AREA * areas.max())) < _FEWEST_SLICES:
        return dropped
    means = np.array([slices[at][inside[at]].mean(axis=0) for at in judged])
    for volumes in _alike(gradients, part_of):
        dropped[np.ix_(judged, volumes)] = _have_dropped(means[:, volumes], gradients[volumes])
        for at in np.flatnonzero(dropped[:, volumes].any(axis=1)):
            lost, sound = volumes[dropped[at, volumes]], volumes[~dropped[at, volumes]]
            for volume in lost:
                slices[at, ..., volume] = _predicted(slices[at], gradients, volume, sound)
    return dropped


@formerly(pulls="transforms")
def refill_dropouts(
    series: Volume, gradients: Gradients, dropped: Array, transforms: Array, axis: int
) -> None:
    """Again, once the series is aligned by these transforms: it was movement that spoilt them."""
    shape = [-1 if dimension == axis else 1 for dimension in range(3)]
    for volumes in _alike(gradients, np.zeros(len(transforms))):
        for volume in volumes[dropped[:, volumes].any(axis=0)]:
            lost = np.broadcast_to(dropped[:, volume].reshape(shape), series.grid.shape)
            share = series.with_data(lost).resampled(series.grid, transforms[volume]).data
            signals = series.data[near := share > 0]
            change = (
                _predicted(signals, gradients, volume, volumes[volumes != volume])
                - signals[:, volume]
            )
            series.data[near, volume] += share[near] * change


def _alike(gradients: Gradients, part_of: Array) -> Iterator[Array]:
    shell_of = gradients.shell_of
    for part, shell in sorted(set(zip(part_of, shell_of, strict=True))):
        volumes = np.flatnonzero((part_of == part) & (shell_of == shell))
        if shell and len(volumes) >= _FEWEST_VOLUMES:
            yield volumes


def _predicted(signals: Array, gradients: Gradients, volume: int, others: Array) -> Array:
    weights = predictors_of(gradients[np.append(volume, others)])[0, 1:]
    return np.maximum(signals[..., others] @ (weights / weights.sum()), 0)


def _have_dropped(means: Array, gradients: Gradients) -> Array:
    """Of the means (slices, volumes). Each is set beside its prediction and its neighbours."""
    typical = np.median(means, axis=1, keepdims=True)
    # Capped, or one dark slice would spoil the predictions of the rest.
    ratios = means / np.maximum(
        np.maximum(means, 0.8 * typical) @ predictors_of(gradients).T, 1e-30
    )
    nearby = ndimage.percentile_filter(ratios, 75, (7, 1), mode="mirror")
    losses = 1 - ratios / nearby.clip(1e-3, 1)
    deviations = 1.4826 * np.median(
        np.abs(ratios - np.median(ratios, axis=1, keepdims=True)), axis=1
    )
    return losses > np.maximum(_LEAST_LOSS, _DEVIATIONS * deviations)[:, None]
