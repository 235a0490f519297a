"""Whole heads made from the template, each with a shape and a pose of its own."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import linalg, ndimage

from isobrain.images.morphology import signed_distance_mm
from isobrain.images.template import template, template_mask
from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import displace, rigid_matrix
from isobrain.renamed import formerly

AIR, GM, WM, CSF, SKULL, SCALP = range(6)
# The brightness of each label, from air on.
T1W = (0, 620, 1000, 200, 90, 1100)
FLAIR = (0, 1200, 1000, 150, 90, 900)
BOLD = (0, 1000, 800, 1300, 40, 150)

_LOW_MM, _HIGH_MM = np.array([-92.0, -126.0, -84.0]), np.array([92.0, 96.0, 102.0])


def head_grid(spacing_mm: float) -> Grid:
    return Grid.spanning(_LOW_MM, _HIGH_MM, spacing_mm)


@cache
def standard_labels() -> Volume:
    """The template's likeliest tissues at 1 mm, inside shells of fluid, skull and scalp."""
    grid, brain = head_grid(1.0), template_mask(2.0).resampled(head_grid(2.0), order=0)
    depth = brain.with_data(signed_distance_mm(brain.data, 2.0)).smoothed(4).resampled(grid).data
    labels = np.select([depth < 2, depth < 7, depth < 12], [CSF, SKULL, SCALP], AIR)
    grey, white = (template(1.0, kind).resampled(grid).data for kind in ("gm", "wm"))
    tissue = np.array([GM, WM, CSF])[np.argmax([grey, white, 1 - grey - white], axis=0)]
    return Volume(np.where(labels == CSF, tissue, labels).astype(np.uint8), grid.affine)


@cache
def standard_image(brightness: Sequence[float], spacing_mm: float) -> Volume:
    """Each label at its brightness, mixed as voxels of this size would mix them."""
    labels = standard_labels()
    return labels.with_data(np.array(brightness, np.float32)[labels.data]).antialiased(spacing_mm)


def rician(image: Array, deviation: float, random: np.random.Generator) -> Array:
    real, imaginary = deviation * random.standard_normal((2, *image.shape), np.float32)
    return np.sqrt((image + real) ** 2 + imaginary**2)


def blob(grid: Grid, centre_mm: Sequence[float], radius_mm: float) -> Array:
    """A ball of height 1 with a soft edge, at whose radius it is one half."""
    distance = np.linalg.norm(np.moveaxis(grid.points(), 0, -1) - centre_mm, axis=-1)
    return np.clip(0.5 + (radius_mm - distance) / 6, 0, 1).astype(np.float32)


class SimulatedHead:
    def __init__(self, random: np.random.Generator) -> None:
        pose = rigid_matrix(random.normal(0, 2, 3), random.normal(0, 0.05, 3), np.zeros(3))
        self._affine = pose @ np.diag([*random.uniform(1.02, 1.12, 3), 1])
        grid = head_grid(8.0)
        bumps = ndimage.gaussian_filter(random.normal(size=(*grid.shape, 3)), (2, 2, 2, 0))
        self._field = Volume((1.2 * bumps / bumps.std()).astype(np.float32), grid.affine)

    @formerly(pull="transform")
    def standard_points(self, grid: Grid, transform: Array | None = None) -> Array:
        """Where in the template each voxel of a scan lies; `transform` moves the head."""
        affine = self._affine if transform is None else self._affine @ transform
        return displace(self._field, transform_points(affine, grid.points()))

    def turned(self, directions: Array) -> Array:
        """The template's unit vectors (..., 3), as they run in this head."""
        return directions @ linalg.polar(self._affine[:3, :3])[0]

    def scan(self, standard: Volume, grid: Grid, order: int = 1) -> Volume:
        return Volume(standard.sample(self.standard_points(grid), order), grid.affine)
