"""What the report shows and says of tissue."""

from collections.abc import Iterator

import numpy as np

from isobrain.figures.slices import Outline, mosaic
from isobrain.tissue.model import Tissues
from workflows.engine.findings import Page
from workflows.engine.typed_step import describe
from workflows.tissue.steps import SegmentTissue

# Wide enough for any adult, young or atrophied, so that only a failure falls outside.
_PLAUSIBLE_SHARES = {"GM": (0.33, 0.62), "WM": (0.22, 0.48), "CSF": (0.02, 0.38)}
_PLAUSIBLE_ML = (850, 2250)
# Below this, a quarter of the voxels lie nearer the other tissue's brightness.
_POOR_CONTRAST_TO_NOISE = 1.5
_THICKEST_CORTEX_MM = 3.5


@describe.register
def _tissue(made: SegmentTissue.Made, given: SegmentTissue.Given, page: Page) -> None:
    page.measures += made.measures
    page.warnings += _doubts(made.tissues)
    ending = ", trained on our own labels." if given.model else "."
    page.methods.append(
        f"Tissue was classified by {made.trees} decision trees (after Chao et al. 2009) on "
        f"normalised intensity, its neighbourhood, and the template's "
        f"coordinates and priors{ending}"
    )
    if given.t1w_lesions:
        page.methods.append("Lesions were counted as white matter.")
    labels = made.labels.volume
    outlines = [
        Outline(labels.with_data(np.isin(labels.data, (1, 2))), "#ff5050", "grey matter"),
        Outline(labels.with_data(labels.data == 2), "#40a0ff", "white matter"),
    ]
    page.show(
        mosaic(made.t1w, made.mask, outlines, cuts=4),
        "Tissue classes",
        "Grey matter lies between the two lines. Look at the thalamus, putamen and cerebellum.",
    )


def _doubts(tissues: Tissues) -> Iterator[str]:
    volumes = tissues.volumes_ml()
    total = sum(volumes.values())
    odd = [
        f"{name} is {volumes[name] / total:.0%} of the whole"
        for name, (low, high) in _PLAUSIBLE_SHARES.items()
        if not low < volumes[name] / total < high
    ]
    if not _PLAUSIBLE_ML[0] < total < _PLAUSIBLE_ML[1]:
        odd.append(f"the whole is {total:.0f} mL")
    if odd:
        yield f"The volumes are implausible: {', '.join(odd)}. Look at the mask and the classes."
    if not tissues.t1_order:
        yield (
            "CSF, grey and white matter do not rise in brightness in that order, so the classes "
            "are probably wrong. Check that the scan is T1-weighted."
        )
    if tissues.contrast_to_noise < _POOR_CONTRAST_TO_NOISE:
        yield "Noise all but hides the contrast of grey and white matter."
    if (thickest := tissues.probabilities.grid.spacing_mm.max()) > _THICKEST_CORTEX_MM:
        yield f"Slices of {thickest:.1f} mm are thicker than the cortex, so the volumes are rough."
