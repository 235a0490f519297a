"""Where streamlines may run."""

from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

# Without tissue classes, FA alone tells white matter.
_LEAST_FA = 0.15
# Tracts run on through the thalamus and the brainstem, which a T1w shows as grey.
_LEAST_FA_IN_GREY = 0.2
# Distortion moves the callosum onto the T1w's ventricles, but no fluid has such an FA.
_SURELY_WHITE_FA = 0.4


def tracking_mask(fa: Volume, tissue: Volume | None = None, to_t1w: Array | None = None) -> Volume:
    """By the T1w's classes (1 GM, 2 WM, 3 CSF) if there are any, so that low FA ends no tract."""
    if tissue is None:
        return fa.with_data(fa.data > _LEAST_FA)
    spacing_mm = float(fa.grid.spacing_mm.min())
    grey, white = (
        tissue.with_data(tissue.data == label)
        .antialiased(spacing_mm)
        .resampled(fa.grid, to_t1w)
        .data
        for label in (1, 2)
    )
    allowed = (white > 0.4) | ((grey + white > 0.5) & (fa.data > _LEAST_FA_IN_GREY))
    in_brain = tissue.resampled(fa.grid, to_t1w, order=0).data > 0
    return fa.with_data((allowed | (in_brain & (fa.data > _SURELY_WHITE_FA))) & (fa.data > 0))
