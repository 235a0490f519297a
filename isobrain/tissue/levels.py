"""How bright each tissue is in this image, so that one model can serve every scanner."""

from typing import NamedTuple

import numpy as np

from isobrain.anatomy.atlas import Priors
from isobrain.errors import DataError
from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array

_ROUNDS = 6
# Wider than any nucleus, so that anatomy does not pass for shading.
_SHADING_FWHM_MM = 45.0
# About a nucleus across, so that it sees both tissues and yet stays local.
_NEARBY_FWHM_MM = 14.0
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


class Lattice:
    """A mask's voxels about every 3 mm, which is enough for what varies slowly."""

    def __init__(self, grid: Grid, mask: Array) -> None:
        steps = np.maximum(np.rint(_SAMPLED_MM / grid.spacing_mm), 1).astype(int)
        every = tuple(slice(None, None, step) for step in steps)
        self.inside = Volume(mask[every], grid.affine @ np.diag([*steps, 1]))
        on_lattice = np.zeros(mask.shape, bool)
        on_lattice[every] = True
        self._picked, self.mask_points = on_lattice[mask], grid.points_in(mask)

    def pick(self, values: Array) -> Array:
        return values[self._picked]

    def mean_around(self, values: Array, weights: Array, fwhm_mm: float) -> Array:
        """Of picked values, on the whole lattice. It falls to 0 far from any weight."""
        spread = np.zeros((2, *self.inside.data.shape), np.float32)
        spread[:, self.inside.data] = weights * values, weights
        total, weight = (self.inside.with_data(values).smoothed(fwhm_mm).data for values in spread)
        return total / (weight + 1e-3)

    def everywhere(self, field: Array) -> Array:
        return self.inside.with_data(field).sample(self.mask_points, outside=None)


def tissue_levels(brightness: Array, lattice: Lattice, priors: Priors) -> tuple[Levels, Array]:
    """The three levels, and the shading that bias correction left at each voxel of the mask.

    It is k-medians, in which a voxel counts as far as the template expects its class there.
    """
    sampled = lattice.pick(brightness)
    expected = np.array([lattice.pick(p) for p in (priors.fluid, priors.grey, priors.white)])
    expected = expected**2 + 0.01

    shading = np.ones(lattice.inside.data.shape, np.float32)
    levels = np.percentile(sampled, [5, 42, 85])
    for _ in range(_ROUNDS):
        values = sampled / shading[lattice.inside.data]
        classes = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
        if len(np.unique(classes)) < 3:
            raise DataError(
                "The brain shows no three tissues. Check that this is a T1-weighted scan."
            )
        weights = np.choose(classes, expected)
        levels = np.array([_median(values[classes == k], weights[classes == k]) for k in range(3)])
        ratios = np.log(np.clip(values / np.maximum(levels[classes], 1e-12), 0.8, 1.25))
        weights *= np.array([0, 0.5, 1])[classes]
        shading *= np.exp(lattice.mean_around(ratios, weights, _SHADING_FWHM_MM))
    return Levels(*levels.tolist()), lattice.everywhere(shading)


def nearby_levels(scaled: Array, lattice: Lattice, priors: Priors) -> tuple[Array, Array]:
    """Around each voxel, how bright the image is where the template has grey, and white.

    Where the two meet, as they often do in the thalamus, brightness tells nothing.
    """
    values = lattice.pick(scaled)
    solid = (values > -0.5) & (values < 2.5)
    grey, white = (
        lattice.everywhere(
            lattice.mean_around(values - usual, solid * lattice.pick(prior) ** 4, _NEARBY_FWHM_MM)
        )
        + usual
        for prior, usual in ((priors.grey, 0), (priors.white, 1))
    )
    return grey, white


def without_stripes(image: Volume, mask: Array) -> Volume:
    """Even out thick slices that are bright and dark in turn, as interleaving leaves them."""
    axis = int(image.grid.spacing_mm.argmax())
    if image.grid.spacing_mm[axis] < 2 * image.grid.spacing_mm.min():
        return image
    slices = np.moveaxis(image.data, axis, 0)
    solid = np.moveaxis(mask & (image.data > np.percentile(image.data[mask], 30)), axis, 0)
    gains = np.ones(len(slices), np.float32)
    for k in range(1, len(slices) - 1):
        if (shared := solid[k - 1 : k + 2].all(axis=0)).sum() > 500:
            below, middle, above = slices[k - 1 : k + 2, shared]
            gains[k] = np.sqrt(np.median(2 * middle / (below + above)))
    return image.with_data(np.moveaxis(slices / gains[:, None, None], 0, axis))


def in_t1_order(values: Array, priors: Priors) -> bool:
    """Whether the places where the template is sure of fluid, grey and white rise in brightness."""
    deep = priors.depth_mm > 8
    sure = [deep & (prior > 0.8) for prior in (priors.fluid, priors.grey, priors.white)]
    return all(map(np.any, sure)) and bool(
        (np.diff([np.median(values[at]) for at in sure]) > 0).all()
    )


def _median(values: Array, weights: Array) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
