"""How bright each tissue is in this image, so that one model can serve every scanner."""

from typing import NamedTuple

import numpy as np

from isobrain.anatomy.atlas import Priors
from isobrain.arrays import Array
from isobrain.errors import DataError
from isobrain.volumes import Volume

_ROUNDS = 6
_SHADING_FWHM_MM = 45.0
_SAMPLED_MM = 3.0


class Levels(NamedTuple):
    fluid: float
    grey: float
    white: float

    def scaled(self, values: Array) -> Array:
        """With fluid at -1, grey matter at 0 and white matter at 1."""
        above = values - np.float32(self.grey)
        return above / np.where(
            above > 0, np.float32(self.white - self.grey), np.float32(self.grey - self.fluid)
        )


def tissue_levels(image: Volume, mask: Array, priors: Priors) -> tuple[Levels, Array]:
    """The three levels, and the shading that N4 left at each voxel of the mask.

    It is k-medians, in which a voxel counts as far as the template expects its class there.
    """
    steps = np.maximum(np.rint(_SAMPLED_MM / image.grid.spacing_mm), 1).astype(int)
    lattice = tuple(slice(None, None, step) for step in steps)
    coarse, inside = Volume(image.data[lattice], image.affine @ np.diag([*steps, 1])), mask[lattice]
    sampled = np.zeros(mask.shape, bool)
    sampled[lattice] = True
    expected = (
        np.array([p[sampled[mask]] for p in (priors.fluid, priors.grey, priors.white)]) ** 2 + 0.01
    )

    def smoothed(values: Array) -> Array:
        spread = np.zeros(inside.shape, np.float32)
        spread[inside] = values
        return coarse.with_data(spread).smoothed(_SHADING_FWHM_MM).data

    shading = np.ones(inside.shape, np.float32)
    levels = np.percentile(coarse.data[inside], [5, 42, 85])
    for _ in range(_ROUNDS):
        values = coarse.data[inside] / shading[inside]
        classes = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
        if len(np.unique(classes)) < 3:
            raise DataError(
                "The brain shows no three tissues. Check that this is a T1-weighted scan."
            )
        weights = np.choose(classes, expected)
        levels = np.array([_median(values[classes == k], weights[classes == k]) for k in range(3)])
        ratios = np.log(np.clip(values / np.maximum(levels[classes], 1e-12), 0.8, 1.25))
        weights *= np.array([0, 0.5, 1])[classes]
        shading *= np.exp(smoothed(weights * ratios) / (smoothed(weights) + 1e-3))
    fine = coarse.with_data(shading).sample(image.grid.points_in(mask), outside=None)
    return Levels(*levels.tolist()), fine


def in_t1_order(values: Array, priors: Priors) -> bool:
    """Whether the places where the template is sure of fluid, grey and white rise in brightness."""
    deep = priors.depth_mm > 8
    sure = [deep & (prior > 0.8) for prior in (priors.fluid, priors.grey, priors.white)]
    return all(map(np.any, sure)) and bool(
        (np.diff([np.median(values[at]) for at in sure]) > 0).all()
    )


def _median(values: Array, weights: Array) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
