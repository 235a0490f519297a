"""The step that classifies tissue."""

from dataclasses import replace
from typing import Any

import numpy as np
from nipype.interfaces.base import File, isdefined, traits

from isobrain.figures.slices import Outline, mosaic
from isobrain.nifti import load_mask, load_volume
from isobrain.registration.itk_files import load_warp
from isobrain.template import standard_grid
from isobrain.tissue import CLASSES, TissueModel, Tissues, segment_tissue
from workflows.findings import Measure
from workflows.interfaces.base import Step, StepInputs, StepOutputs, input_file

_NAMES = {"GM": "grey matter", "WM": "white matter", "CSF": "cerebrospinal fluid"}
_PLAUSIBLE_SHARES = {"GM": (0.33, 0.62), "WM": (0.22, 0.48), "CSF": (0.02, 0.38)}
_PLAUSIBLE_ML = (850, 2250)
_POOR_CONTRAST_TO_NOISE = 1.5


class SegmentTissue(Step):
    """Labels, probabilities and volumes of grey matter, white matter and CSF."""

    class Inputs(StepInputs):
        t1w = input_file()
        t1w_mask = input_file()
        to_standard = input_file()
        to_native = input_file()
        t1w_lesions = File(exists=True, desc="a mask on the T1w's grid, to count as white matter")
        model = File(exists=True, desc="default: the shipped one")
        resolution_mm = traits.Float(2.0, usedefault=True)

    class Outputs(StepOutputs):
        labels = File(exists=True)
        key = File(exists=True)
        volumes = File(exists=True)
        native = traits.Dict(desc="probabilities, by class")
        standard = traits.Dict(desc="probabilities, by class")

    def work(self, given: Any) -> None:
        t1w, mask = load_volume(given.t1w), load_mask(given.t1w_mask)
        warp = load_warp(given.to_standard, given.to_native)
        model = TissueModel.load(given.model if isdefined(given.model) else None)
        tissues = segment_tissue(t1w, mask.data, warp, model)
        self.findings.methods.append(
            f"Tissue was classified by {len(model.roots)} decision trees (after Chao et al. "
            "2009) on normalised intensity, its neighbourhood, "
            "and the template's coordinates and priors"
            + (", trained on our own labels." if isdefined(given.model) else ".")
        )
        if isdefined(given.t1w_lesions):
            tissues.probabilities.data[load_mask(given.t1w_lesions).data & mask.data] = (0, 1, 0)
            self.findings.methods.append("Lesions were counted as white matter.")

        labels, grid = tissues.labels, standard_grid(given.resolution_mm)
        self.save_image("labels", labels)
        self.save_table(
            "key",
            ["index", "name", "abbreviation"],
            [[k, _NAMES[c], c] for k, c in enumerate(CLASSES, start=1)],
        )
        points = warp.native_points(grid.points())
        for name, chances in zip(
            CLASSES, np.moveaxis(tissues.probabilities.data, 3, 0), strict=True
        ):
            native = t1w.with_data(chances)
            self.save_keyed_image("native", name, native)
            standard = native.antialiased(given.resolution_mm).sample(points).clip(0, 1)
            self.save_keyed_image(
                "standard", name, replace(native, data=standard, affine=grid.affine)
            )
        white, brain = (labels.with_data(np.isin(labels.data, kept)) for kept in (2, (1, 2)))
        self.show(
            mosaic(
                t1w,
                mask,
                [
                    Outline(brain, "#ff5050", "grey matter"),
                    Outline(white, "#40a0ff", "white matter"),
                ],
                cuts=4,
            ),
            "Tissue classes",
            "Grey matter lies between the two lines. Look at the thalamus, putamen and cerebellum.",
        )
        self._measure(tissues)

    def _measure(self, tissues: Tissues) -> None:
        volumes = tissues.volumes_ml()
        total = sum(volumes.values())
        self.findings.measures += [
            *(
                Measure(f"{name.lower()}_ml", ml, f"Volume of {_NAMES[name]}", "mL")
                for name, ml in volumes.items()
            ),
            Measure(
                "intracranial_ml",
                total,
                "Intracranial volume: all three, within the brain mask",
                "mL",
            ),
            Measure("contrast_to_noise", tissues.contrast_to_noise, "Grey-white contrast to noise"),
        ]
        self.save_measures("volumes")
        odd = [
            f"{name} is {volumes[name] / total:.0%} of the whole"
            for name, (low, high) in _PLAUSIBLE_SHARES.items()
            if not low < volumes[name] / total < high
        ] + [f"the whole is {total:.0f} mL"] * (not _PLAUSIBLE_ML[0] < total < _PLAUSIBLE_ML[1])
        if odd:
            self.findings.warnings.append(
                f"The volumes are implausible: {', '.join(odd)}. Look at the mask and the classes."
            )
        if not tissues.t1_order:
            self.findings.warnings.append(
                "CSF, grey and white matter do not rise in brightness in that order, so the "
                "classes are probably wrong. Check that the scan is T1-weighted."
            )
        if tissues.contrast_to_noise < _POOR_CONTRAST_TO_NOISE:
            self.findings.warnings.append(
                "Noise all but hides the contrast of grey and white matter."
            )
        if (thickest := tissues.probabilities.grid.spacing_mm.max()) > 3.5:
            self.findings.warnings.append(
                f"Slices of {thickest:.1f} mm are thicker than the cortex, "
                "so the volumes are rough."
            )
