"""The paper's features, carried over to any head: in 3-D, in millimetres, in template space."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from isobrain.anatomy.atlas import priors_at
from isobrain.atlases.cerebra import PALE_NUCLEI, VENTRICLES, distance_to, distance_to_grey
from isobrain.errors import DataError
from isobrain.images.denoising import denoised, noise_deviation
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.numerics.threads import in_parts, side_by_side
from isobrain.registration.transforms import Warp
from isobrain.renamed import formerly
from isobrain.tissue.levels import (
    Lattice,
    Levels,
    in_t1_order,
    nearby_levels,
    tissue_levels,
    without_stripes,
)

FEATURES = (
    *("grey_level", "denoised", "mean_2mm", "mean_5mm", "ridge", "darkest_near", "brightest_near"),
    *("prior_grey", "prior_white", "depth", "lateral", "anterior", "superior"),
    *("noise", "contrast", "slice_thickness"),
    *("grey_nearby", "contrast_nearby", "over_nearby", "white_spread"),
    *("over_pure_fluid", "mean_over_pure_fluid", "to_pale_nuclei", "to_brainstem", "to_ventricles"),
    "to_grey",
)

# Rows that fit in the processor's cache while they are filled.
_BLOCK = 4096


@formerly("Described")
class VoxelFeatures(NamedTuple):
    rows: Array
    """(voxels of the mask, features)."""
    levels: Levels
    contrast_to_noise: float
    t1_order: bool


@formerly("describe_voxels")
def voxel_features(t1w: Volume, mask: Array, warp: Warp) -> VoxelFeatures:
    """Features of a bias-corrected T1w. Nothing outside the mask is looked at."""
    image = without_stripes(t1w.with_data(np.where(mask, t1w.data, 0).astype(np.float32)), mask)
    lattice = Lattice(image.grid, mask)
    points = warp.standard_points(lattice.mask_points)
    priors = priors_at(points)
    core = mask.copy()
    core[mask] = priors.white > 0.9
    if not core.any():
        raise DataError("The brain mask holds no white matter. Check it, and the registration.")
    noise = noise_deviation(image.data, image.grid.spacing_mm, core)
    clean = denoised(image, mask, noise)
    levels, shading = tissue_levels(clean.data[mask], lattice, priors)

    steps = np.where(
        image.grid.spacing_mm < 2.5, 2 * np.maximum(np.rint(1 / image.grid.spacing_mm), 1) + 1, 1
    )
    window = steps.astype(int).tolist()
    blurred = image.smoothed(2.0).data
    grey, cleaned, near, far, darkest, brightest = (
        levels.scaled(data[mask] / shading)
        for data in (
            image.data,
            clean.data,
            blurred,
            image.smoothed(5.0).data,
            *side_by_side(
                partial(ndimage.minimum_filter, clean.data, window),
                partial(ndimage.maximum_filter, clean.data, window),
            ),
        )
    )
    gap = levels.white - levels.grey
    grey_nearby, white_nearby = nearby_levels(cleaned, lattice, priors)
    to_ventricles = distance_to(*VENTRICLES).sample(points, outside=None)
    fluid = _pure_fluid(clean.data[mask] / shading, levels, to_ventricles)
    over_fluid, near_over_fluid = (
        (data[mask] / shading - fluid) / (levels.grey - fluid) for data in (clean.data, blurred)
    )
    columns = {
        "grey_level": grey,
        "denoised": cleaned,
        "mean_2mm": near,
        "mean_5mm": far,
        "ridge": cleaned - far,
        "darkest_near": darkest,
        "brightest_near": brightest,
        "prior_grey": priors.grey,
        "prior_white": priors.white,
        "depth": priors.depth_mm,
        "lateral": np.abs(points[0]),
        "anterior": points[1],
        "superior": points[2],
        "noise": noise / gap,
        "contrast": gap / (levels.white - levels.fluid),
        "slice_thickness": image.grid.spacing_mm.max(),
        "grey_nearby": grey_nearby,
        "contrast_nearby": white_nearby - grey_nearby,
        "over_nearby": cleaned - (grey_nearby + white_nearby) / 2,
        # Unlike `noise`, it sees noise that interpolation has smoothed.
        "white_spread": np.ptp(np.percentile(cleaned[core[mask]], [50, 90])),
        "over_pure_fluid": over_fluid,
        "mean_over_pure_fluid": near_over_fluid,
        "to_pale_nuclei": distance_to(*PALE_NUCLEI).sample(points, outside=None),
        "to_brainstem": distance_to("Brainstem").sample(points, outside=None),
        "to_ventricles": to_ventricles,
        "to_grey": distance_to_grey().sample(points, outside=None),
    }
    rows = np.empty((len(grey), len(FEATURES)), np.float32)
    whole = np.broadcast_arrays(*(columns[name] for name in FEATURES))

    def fill(first: int, stop: int) -> None:
        for start in range(first, stop, _BLOCK):
            block = slice(start, min(start + _BLOCK, stop))
            rows[block] = np.transpose([feature[block] for feature in whole])

    in_parts(fill, len(rows))
    return VoxelFeatures(rows, levels, gap / max(noise, 1e-3 * gap), in_t1_order(cleaned, priors))


def _pure_fluid(brightness: Array, levels: Levels, to_ventricles_mm: Array) -> float:
    """In a young or a tightly stripped brain, most of what passes for fluid is half grey matter.

    The darker part of the ventricles is not.
    """
    dark = brightness[(to_ventricles_mm < 0) & (brightness < (levels.fluid + levels.grey) / 2)]
    return min(float(np.percentile(dark, 25)), levels.fluid) if dark.size else levels.fluid
