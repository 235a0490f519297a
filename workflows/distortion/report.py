"""What the report shows and says of susceptibility distortion."""

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from isobrain.distortion.checks import Verdict
from isobrain.figures.slices import Outline, mosaic
from isobrain.images.morphology import largest_piece, without_holes
from isobrain.images.volumes import Volume
from workflows.distortion.steps import EstimateField, PlaceField
from workflows.engine.findings import Page
from workflows.engine.typed_step import describe

_HOW = {
    "pair": "two images of opposite phase encoding, by optimal transport and a smooth, fold-free "
    "refinement (Ruthotto et al. 2012; Julian and Ruthotto 2024)",
    "phasediff": "the unwrapped phase difference of two gradient echoes",
    "phases": "the unwrapped phase difference of two gradient echoes",
    "hz": "the dataset's own field map",
}
_CAUSES = {
    "sign": "It helps with the other sign. Check the minus in the series' PhaseEncodingDirection, "
    "and the order of the field map's echoes.",
    "strength": "It helps if weaker. Check TotalReadoutTime, and the map's Units or echo times.",
    "unlike": "The two hardly resemble each other. Check that the field map's files hold what "
    "their names say, and are of this head.",
    "shape": "Check the axis in PhaseEncodingDirection, that the field map's files hold what their "
    "names say, and that the series was not corrected before.",
    "empty": "The field is 0 throughout. Check its files and their PhaseEncodingDirection.",
}


@describe.register
def _field(made: EstimateField.Made, given: EstimateField.Given, page: Page) -> None:
    page.warnings += made.warnings
    page.methods.append(f"The field of susceptibility distortion came from {_HOW[given.kind]}.")


@describe.register
def _placed(made: PlaceField.Made, given: PlaceField.Given, page: Page) -> None:
    if made.verdict:
        report_verdict(made.verdict, given.label, page)
    if made.fieldmap:
        images = made.before, made.boldref.volume, made.fieldmap.volume
        show_correction(*images, given.mm_per_hz, given.label, page)


def report_verdict(verdict: Verdict, series: str, page: Page) -> None:
    fits = f"from {verdict.before:.3f} to {verdict.after:.3f}"
    if verdict.fault:
        page.warnings.append(
            f"Susceptibility distortion was not corrected in {series}: the field would take its "
            f"mutual information with the undistorted image {fits}. {_CAUSES[verdict.fault]}"
        )
        page.methods.append("Where the field did not improve a series' fit, it was not applied.")
        return
    page.notes.append(
        f"The distortion of {series} is corrected, which takes its mutual information with "
        f"the undistorted image {fits}."
    )
    page.methods.append(
        "The distortion was undone, with its Jacobian, in the same resampling as motion."
    )


def show_correction(
    before: Volume, after: Volume, hz: Volume, mm_per_hz: list[float], label: str, page: Page
) -> None:
    before, after, hz = (volume.canonical() for volume in (before, after, hz))
    bright = after.data > 0.7 * threshold_otsu(after.data.ravel())
    core = ndimage.binary_opening(bright, iterations=2)
    head = after.with_data(without_holes(largest_piece(core if core.any() else bright)))
    most_mm = float(np.percentile(np.abs(hz.data[head.data]), 99) * np.linalg.norm(mm_per_hz))
    page.flip(
        [
            mosaic(image, head, [Outline(head, "#ff4040", name)])
            for image, name in ((after, "AFTER correction"), (before, "BEFORE correction"))
        ],
        f"Distortion of {label}",
        "It flips between after and before, under the outline of the corrected image. Look at the "
        f"frontal and temporal poles. The largest shifts are about {most_mm:.0f} mm.",
    )
