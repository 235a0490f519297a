"""What is normal in one FLAIR: its tissues' brightness, its ventricles, its white matter."""

from dataclasses import dataclass

import numpy as np

from isobrain.anatomy.atlas import Priors, priors_at, ventricle_distance_mm
from isobrain.errors import DataError
from isobrain.images.denoising import denoised, noise_deviation
from isobrain.images.morphology import distance_mm, without_holes
from isobrain.images.volumes import Volume
from isobrain.lesions.prepare import PreparedFlair
from isobrain.numerics.arrays import Array

# In units of white matter: a voxel that is less than about two thirds tissue.
_FLUID_BELOW = 0.65


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Intensities are in units of normal white matter."""

    relative: Volume
    """The denoised FLAIR."""
    noise: float
    cortex: float
    """What a tenth of the grey matter exceeds."""
    tissue: tuple[float, float]
    """The median of all tissue, and its robust deviation."""
    points: Array
    priors: Priors
    fluid: Array
    to_ventricles_mm: Array
    to_sulci_mm: Array
    region: Array
    """Where a white-matter lesion could be."""

    @property
    def cortex_contrast(self) -> float:
        """Over white matter. It is held from 0, since other brightness is divided by it."""
        return max(self.cortex - 1, 0.1)


def find_landmarks(scan: PreparedFlair) -> Landmarks:
    flair, mask, spacing = scan.flair, scan.mask, scan.flair.grid.spacing_mm
    points = scan.warp.standard_points(flair.grid.points())
    priors = priors_at(points)
    core = mask & (priors.white > 0.9)
    if not core.any() or not np.median(flair.data[core]) > 0:
        raise DataError("The FLAIR shows no white matter. Check its registration in the report.")
    relative = flair.with_data(flair.data * mask / _normal_level(flair.data[core]))
    noise = noise_deviation(relative.data, spacing, core)
    relative = denoised(relative, mask, noise)

    fluid = mask & (relative.data < _FLUID_BELOW)
    solid = relative.data[mask & ~fluid]
    quartiles = np.percentile(solid, [25, 50, 75])
    cortex = float(np.percentile(relative.data[mask & ~fluid & (priors.grey > 0.6)], 90))
    expected_mm = ventricle_distance_mm(points)
    # The template's ventricles are a young adult's. The person's own fluid takes them further.
    ventricles = fluid & (expected_mm < 7) & (priors.grey < 0.6) | fluid & (expected_mm < 2)
    to_sulci = distance_mm(~mask | fluid & (expected_mm > 9), spacing)

    # A T1w alone would lose large lesions, which look grey in it, so the template has its say.
    region = (flair.with_data(priors.white).smoothed(4).data > 0.08) | (expected_mm < 8)
    if scan.white is not None:
        region |= without_holes(scan.white > 0.5)
    return Landmarks(
        relative,
        noise,
        cortex,
        (float(quartiles[1]), float(max(quartiles[2] - quartiles[0], 0.02) / 1.349)),
        points,
        priors,
        fluid,
        distance_mm(ventricles | (expected_mm < -1), spacing),
        to_sulci,
        region & mask & (priors.depth_mm > 2),
    )


def _normal_level(values: Array) -> float:
    """The median, once lesions and fluid are trimmed away."""
    level = np.percentile(values, 40)
    for _ in range(3):
        level = np.median(values[np.abs(values - level) <= 0.15 * level])
    return float(level)
