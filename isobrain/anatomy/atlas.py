"""What the template expects at points of standard space."""

from functools import cache
from typing import NamedTuple

import numpy as np

from isobrain.atlases.atlas import DATA
from isobrain.atlases.cerebra import cerebra, numbers_of
from isobrain.images.morphology import signed_distance_mm
from isobrain.images.nifti import load_volume
from isobrain.images.template import Contrast, template, template_distance
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

HEAD_TEMPLATE = DATA / "head.nii.gz"


class Priors(NamedTuple):
    grey: Array
    white: Array
    depth_mm: Array
    """Below the surface of the template's brain."""

    @property
    def fluid(self) -> Array:
        return np.clip(1 - self.grey - self.white, 0, 1)


def priors_at(points: Array) -> Priors:
    grey, white = (template(1.0, kind).sample(points) for kind in ("gm", "wm"))
    return Priors(grey, white, -template_distance().sample(points, outside=None))


@cache
def head_template(contrast: Contrast) -> Volume:
    """A mean head at 4 mm, with skull and scalp, in which white matter is about 1."""
    stored = load_volume(HEAD_TEMPLATE)
    head = stored.data / np.float32(100)
    if contrast == "flair":
        inside = template_distance().resampled(stored.grid, outside=1).data < 0
        head = np.where(inside, template(4.0, "flair").resampled(stored.grid).data / 0.8, head)
    return stored.with_data(head)


def ventricle_distance_mm(points: Array) -> Array:
    """To the template's lateral ventricles, and negative inside them."""
    return _ventricle_distance().sample(points, outside=None)


def ellipsoid(points: Array, centre_mm: tuple[int, ...], radii_mm: tuple[int, ...]) -> Array:
    """The distance in radii from a centre in the right hemisphere, or from its mirror image."""
    sides = zip((np.abs(points[0]), *points[1:]), centre_mm, radii_mm, strict=True)
    return np.sqrt(sum(((along - centre) / radius) ** 2 for along, centre, radius in sides))


@cache
def _ventricle_distance() -> Volume:
    labels = cerebra().labels
    shares = labels.with_data(np.isin(labels.data, numbers_of("Lateral Ventricle"))).upright(2.0)
    return shares.with_data(signed_distance_mm(shares.data > 0.5, 2.0))
