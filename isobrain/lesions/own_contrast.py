"""Features that compare a voxel with its like in the same scan, and so need no common scale."""

from collections.abc import Iterator

import numpy as np

from isobrain.lesions.landmarks import Landmarks
from isobrain.lesions.prepare import PreparedFlair
from isobrain.numerics.arrays import Array

_NEAR_CORTEX_FWHM_MM = 20.0
_T1W_GROUPS = 16


def cortex_maps(scan: PreparedFlair, marks: Landmarks) -> Iterator[tuple[str, Array]]:
    """Brightness in units of the cortex's contrast: over white matter, and over nearby cortex."""
    image = marks.relative
    yield "share_of_cortex", (image.data - 1) / marks.cortex_contrast
    grey = scan.mask & ~marks.fluid & (marks.priors.grey > 0.5) & (marks.to_sulci_mm < 4)
    grey &= image.data > marks.tissue[0]
    total, weight = (
        image.with_data(values).smoothed(_NEAR_CORTEX_FWHM_MM).data
        for values in (image.data * grey, grey)
    )
    # Far from any cortex, this tends to the whole brain's.
    near_cortex = (total + 0.002 * marks.cortex) / (weight + 0.002)
    yield "over_near_cortex", (image.data - near_cortex) / marks.cortex_contrast


def over_t1w_peers(t1w: Array, scan: PreparedFlair, marks: Landmarks) -> Array:
    """The FLAIR's excess over tissue that is as bright in the T1w, in units of its spread."""
    solid = scan.mask & ~marks.fluid
    values, flair = t1w[solid][::3], marks.relative.data[solid][::3]
    groups = np.array_split(np.argsort(values), _T1W_GROUPS)
    knots = [values[group].mean() for group in groups]
    middle, high = np.transpose([np.percentile(flair[group], [50, 85]) for group in groups])
    spread = np.interp(t1w, knots, np.maximum(high - middle, 0.02))
    return (marks.relative.data - np.interp(t1w, knots, middle)) / spread
