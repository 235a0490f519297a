"""What the report shows and says of tissue."""

from collections.abc import Iterator

import numpy as np

from isobrain.anatomy.skull import LEAST_IN_VIEW
from isobrain.atlases.cerebra import cerebra, numbers_of
from isobrain.figures.slices import Labels, Outline, mosaic
from isobrain.images.nifti import load_volume
from isobrain.tissue.model import Tissues
from workflows.engine.findings import Cell, Page, Table
from workflows.engine.typed_step import describe
from workflows.tissue.steps.segment import Parcellate, SegmentTissue

# Wide enough for any adult, young or atrophied, so that only a failure falls outside.
_PLAUSIBLE_SHARES = {"GM": (0.33, 0.62), "WM": (0.22, 0.48), "CSF": (0.02, 0.38)}
_PLAUSIBLE_ML = (700, 2400)
# Below this, a quarter of the voxels lie nearer the other tissue's brightness.
_POOR_CONTRAST_TO_NOISE = 1.5
_LEAST = {
    "contrast_to_noise": _POOR_CONTRAST_TO_NOISE,
    "has_skull": 1,
    "skull_in_view": LEAST_IN_VIEW,
}
_THICKEST_CORTEX_MM = 3.5
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_SHOWN = {
    "Thalamus": "#009e73",
    "Caudate": "#56b4e9",
    "Putamen": "#cc79a7",
    "Pallidum": "#d55e00",
    "Hippocampus": "#f0e442",
    "Lateral Ventricle": "#0072b2",
}


@describe.register
def _tissue(made: SegmentTissue.Made, given: SegmentTissue.Given, page: Page) -> None:
    page.measures += [measure._replace(least=_LEAST.get(measure.name)) for measure in made.measures]
    page.warnings += tissue_warnings(made.tissues)
    ending = ", trained on our own labels." if given.model else "."
    forest = f"a random forest (Breiman 2001) of {made.trees} decision trees"
    page.methods.append(
        f"Tissue was segmented by {forest if made.trees > 1 else 'one decision tree'} (after Chao "
        "et al. 2009) on normalised intensity, its neighbourhood, and the template's coordinates "
        f"and priors{ending}"
    )
    if given.t1w_lesions:
        page.methods.append("Lesions were counted as white matter.")
    labels = made.labels.volume
    outlines = [
        Outline(labels.with_data(np.isin(labels.data, (1, 2))), "#ff5050", "grey matter"),
        Outline(labels.with_data(labels.data == 2), "#40a0ff", "white matter"),
    ]
    if made.cavity:
        outlines.append(Outline(made.cavity, "#ffe11a", "intracranial"))
        page.methods.append(
            "Intracranial volume was measured out to the skull's inner table, which small neural "
            "networks located along rays through the skull."
        )
        if made.skull_in_view < LEAST_IN_VIEW:
            page.warnings.append(
                f"The T1w shows only {made.skull_in_view:.0%} of the skull's inner table, so the "
                "intracranial volume is partly a guess. Be wary of it as a covariate."
            )
    else:
        page.warn_of_limits(
            "The T1w shows no skull, so it cannot give the intracranial volume. That column holds "
            "the volume of the brain mask, which shrinks with the brain: "
            "do not use it as a covariate."
        )
    page.show(
        mosaic(made.t1w, made.mask, outlines, cuts=4),
        "Tissue classes",
        "Grey matter lies between the red and the blue line. "
        "Look at the thalamus, putamen and cerebellum.",
    )


@describe.register
def _structures(made: Parcellate.Made, given: Parcellate.Given, page: Page) -> None:
    labels = made.structures["cerebra"].volume
    groups = np.zeros(len(cerebra().names) + 1, np.uint8)
    for number, structure in enumerate(_SHOWN, start=1):
        groups[numbers_of(structure)] = number
    shown = Labels(
        labels.with_data(groups[labels.data]),
        list(_SHOWN.values()),
        [structure.lower() for structure in _SHOWN],
    )
    page.show(
        mosaic(load_volume(given.t1w), labels.with_data(labels.data > 0), labels=shown, cuts=4),
        "Deep structures",
        "Six of the atlas's structures, fitted to this person's tissue.",
    )
    volumes = {row[1]: row[2] for row in made.structure_volumes["cerebra"].rows}
    rows: list[list[Cell]] = [
        [structure, volumes[f"Left {structure}"], volumes[f"Right {structure}"]]
        for structure in _SHOWN
    ]
    page.tables.append(Table("Their volumes", ["structure", "left (mL)", "right (mL)"], rows))
    page.methods.append(
        "Structures were labelled by warping the CerebrA atlas (Manera et al. 2020) to the T1w, "
        "and moving its borders to those of the person's tissue."
    )


def tissue_warnings(tissues: Tissues) -> Iterator[str]:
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
