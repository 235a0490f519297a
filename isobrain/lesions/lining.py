"""Features that tell the ventricles' thin, bright lining from a lesion that reaches beyond it."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from isobrain.images.morphology import distance_mm
from isobrain.lesions.landmarks import Landmarks
from isobrain.lesions.prepare import PreparedFlair
from isobrain.numerics.arrays import Array

_CLOSING_MM, _LINING_MM, _REACH_MM = 5.0, 3.0, 3.5
_NO_LINING = 1.5


def lining_maps(scan: PreparedFlair, marks: Landmarks) -> Iterator[tuple[str, Array]]:
    image, spacing, depth_mm = (
        marks.relative.data,
        scan.flair.grid.spacing_mm,
        marks.to_ventricles_mm,
    )
    # Greatest between two ventricles, where the septum and the fornix lie.
    enclosed_mm = distance_mm(depth_mm > _CLOSING_MM, spacing)
    yield "enclosed", enclosed_mm

    beyond = (depth_mm > _LINING_MM) & (enclosed_mm < 2.5) & (marks.priors.grey < 0.5)
    reach = 2 * np.rint(_REACH_MM / spacing - 0.2).astype(int) + 1
    brightest_beyond = ndimage.maximum_filter(np.where(beyond, image, 1), reach)
    share = np.minimum((brightest_beyond - 1) / np.maximum(image - 1, 0.05), _NO_LINING)
    yield "share_beyond_lining", np.where(depth_mm > _LINING_MM, _NO_LINING, share)

    lining = scan.mask & ~marks.fluid & (depth_mm < 2.1)
    usual = np.percentile(image[lining], 75) - 1 if lining.any() else 0
    excess = image - 1 - usual * np.clip(2 - depth_mm / 2, 0, 1)
    yield "over_lining", excess / marks.cortex_contrast
