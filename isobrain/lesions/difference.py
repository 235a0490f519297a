"""Where the difference of two visits' images shows that a lesion came or went."""

import numpy as np
from scipy import ndimage

from isobrain.images.morphology import dilate
from isobrain.images.regions import label_voxels
from isobrain.images.volumes import Volume
from isobrain.lesions.visits import Halfway, Visit
from isobrain.numerics.arrays import Array, robust_deviation

SMALLEST_CHANGE_ML = 0.014
"""Three millimetres across, the least that the clinic counts."""
# In units of white matter, and then in deviations of the difference, whichever is more.
_PEAK, _EDGE = (0.14, 4.0), (0.08, 2.5)
_FWHM_MM = 2.0
# A change ends where it falls to this share of its height nearby, as a lesion's outline does.
_SHARE_OF_PEAK, _PEAK_REACH_MM = 0.45, 3
_SUSPECT, _NEAR_MM = 0.15, 3.0
_WHITE, _LESION_BRIGHT = 0.5, 1.1
_CLEAR = 0.5
# In units of white matter. Darker is partly fluid, whose edge moves with atrophy.
_SOLID = 0.75


def gained_and_lost(visits: tuple[Visit, Visit], halfway: Halfway) -> tuple[Array, Array]:
    """On the halfway grid. Swapping the visits swaps the two."""
    first, second = halfway.images
    rise = Volume((second - first) * halfway.brain, halfway.grid.affine).smoothed(_FWHM_MM).data
    noise = robust_deviation(rise[halfway.brain & (np.abs(first + second - 2) < 0.2)])
    white = np.mean(
        [
            halfway.placed(visit.white, at) if visit.white else 0 * rise
            for at, visit in enumerate(visits)
        ],
        axis=0,
    )
    suspects = [
        (halfway.placed(visit.probability, at) > _SUSPECT)
        | (halfway.placed(visit.mask, at) >= 0.5)
        # The classifier misses a lesion no brighter than cortex, but cortex does not appear.
        | ((white > _WHITE) & (halfway.images[at] > _LESION_BRIGHT))
        for at, visit in enumerate(visits)
    ]
    return (
        _brightened(first, second, rise, suspects[1] & halfway.brain, noise, halfway),
        _brightened(second, first, -rise, suspects[0] & halfway.brain, noise, halfway),
    )


def _brightened(
    dim: Array, bright: Array, rise: Array, suspect: Array, noise: float, halfway: Halfway
) -> Array:
    peak, edge = (max(least, times * noise) for least, times in (_PEAK, _EDGE))
    height = ndimage.maximum_filter(rise * (dim > _SOLID), 2 * _PEAK_REACH_MM + 1)
    possible = (
        (rise > np.maximum(edge, _SHARE_OF_PEAK * height)) & (bright > 1 + edge) & (dim > _SOLID)
    )
    pieces = label_voxels(
        possible & halfway.brain & dilate(suspect, _NEAR_MM, halfway.grid.spacing_mm)
    )
    # Against the brightest neighbour, so that an edge which is out by a voxel is no change.
    neighbour = ndimage.grey_dilation(dim, footprint=ndimage.generate_binary_structure(3, 1))
    clear = suspect & (rise > peak) & (bright - neighbour > _CLEAR * peak)
    sizes_ml = np.bincount(pieces.ravel()) * halfway.grid.voxel_ml
    stands = (np.bincount(pieces.ravel(), clear.ravel()) > 0) & (sizes_ml >= SMALLEST_CHANGE_ML)
    # The rim of a lesion that grew rises little, and would otherwise reach far beyond its outline.
    lesion_height = ndimage.maximum_filter(bright - 1, 2 * _PEAK_REACH_MM + 1)
    return stands[pieces] & (pieces > 0) & (bright - 1 > _SHARE_OF_PEAK * lesion_height)
