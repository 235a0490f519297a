"""The step that fits fascicles and the tensor."""

from typing import Any

import numpy as np
from nipype.interfaces.base import traits

from isobrain.arrays import Array
from isobrain.fascicles import FascicleFit, FascicleModel, Gradients, mrtrix
from isobrain.fascicles.coherence import likely_flip
from isobrain.fascicles.model import held_out_rmse
from isobrain.fascicles.tensor import fit_tensor
from isobrain.figures.fascicles import fascicle_slices
from isobrain.nifti import load_mask, load_series
from isobrain.volumes import Volume
from workflows.findings import Measure
from workflows.interfaces.base import Step, StepInputs, StepOutputs, input_file


class FitFascicles(Step):
    """Every map is keyed "<model>:<parameter>", and lies on the source's grid."""

    class Inputs(StepInputs):
        series = input_file(desc="in RAS axis order")
        gradients = input_file()
        mask = input_file(desc="in the source's axis order")
        noise = traits.Float(0.0, usedefault=True)
        held_out_error = traits.Bool(False, usedefault=True)

    class Outputs(StepOutputs):
        scalars = traits.Dict(desc="those that go to standard space")
        maps = traits.Dict()
        fixels = traits.Dict()

    def work(self, given: Any) -> None:
        self._stored = load_mask(given.mask)
        self._mask, table = self._stored.canonical(), np.loadtxt(given.gradients)
        gradients = Gradients.checked(table[:, 3], table[:, :3])
        signals = load_series(given.series).data[self._mask.data]
        model = FascicleModel(
            gradients.bvals, gradients.bvecs, noise=given.noise or None, threads=given.threads
        )
        fit, fa = model.fit(signals), self._tensor(gradients, signals)
        self._fascicles(fit, fa)
        if given.held_out_error:
            for method in ("ebp", "nnls", "tensor"):
                self._save(
                    "maps",
                    f"{method}:rmse",
                    held_out_rmse(gradients, signals, method, given.threads),
                )
        if model.max_fascicles < 3:
            self.findings.warnings.append(
                f"{gradients.directions} directions support at most {model.max_fascicles} "
                "fascicle(s) a voxel. Crossings need 20 or more, and are best with 60."
            )
        if fit.only_shell:
            self.findings.notes.append(
                "One shell cannot tell a fascicle's radial diffusivity from its weight, so weights "
                "and the isotropic fraction are shares of that shell's signal, not of volume."
            )
        shells = ", ".join(f"{b:.0f}" for b in gradients.shells)
        self.findings.methods.append(
            f"Up to {model.max_fascicles} fascicles and an isotropic part were fitted in each "
            f"voxel (b = {shells} s/mm²) by Elastic Basis Pursuit (Zheng et al. 2014), with "
            "joint refinement and a Rician floor. "
            "FA and MD come from DIPY's weighted least-squares tensor."
        )

    def _tensor(self, gradients: Gradients, signals: Array) -> Array:
        # The tensor holds only at low b, so higher shells are left out where the lowest will do.
        low = gradients.bvals <= max(1500, 1.15 * gradients.shells[0])
        low |= gradients[low].directions < 12 or not (gradients.bvals == 0).any()
        fit = fit_tensor(gradients[low], signals[:, low], np.ones(len(signals), bool))
        principal = fit.directions[:, 0]
        self._save("scalars", "tensor:fa", fit.fa)
        self._save("scalars", "tensor:md", fit.md / 1000, Units="mm^2/s")
        self._save("maps", "tensor:colorfa", np.abs(principal) * fit.fa[:, None])
        if flip := likely_flip(self._image(principal), self._image(fit.fa).data):
            self.findings.warnings.append(
                "The b-vectors look flipped: fascicles cohere better with the image's "
                f"axes as ({flip}). "
                "Nothing was changed. Look at the picture, and correct the .bvec file."
            )
        return fit.fa

    def _fascicles(self, fit: FascicleFit, fa: Array) -> None:
        shares = fit.shares.astype(np.float32)
        directions = fit.directions.astype(np.float32)
        self._save(
            "maps", "ebp:peaks", mrtrix.peaks(directions, shares), np.nan, ReferenceAxes="xyz"
        )
        basis: dict[str, Any] = {
            "SphericalHarmonicBasis": "MRtrix3",
            "SphericalHarmonicDegree": mrtrix.HARMONIC_ORDER,
        }
        self._save(
            "maps", "ebp:fodf", mrtrix.fodf(directions, shares), ReferenceAxes="xyz", **basis
        )
        self._save("maps", "ebp:count", fit.count.astype(np.uint8))
        self._save("scalars", "ebp:isotropic", fit.isotropic_fraction)
        if fit.only_shell is None:
            for name, values in (("ad", fit.axial_diffusivity), ("rd", fit.radial_diffusivity)):
                self._save("maps", f"ebp:{name}", values / 1000, np.nan, Units="mm^2/s")
        if shares.any():
            mrtrix.save_fixels(
                self._image(directions),
                self._image(shares).data,
                lambda name: self.keyed_output("fixels", name, ".nii"),
            )
        self.show(
            fascicle_slices(
                self._image(fa).canonical(),
                *(self._image(a).canonical().data for a in (directions, shares)),
            ),
            "Fascicles",
            "Over FA, with the left on the left. Red runs left to right, "
            "green front to back, blue up and down.",
        )
        if (white := fa > 0.3).any():
            self.findings.measures += [
                Measure("white_matter_fa", float(fa[white].mean()), "Mean FA where it exceeds 0.3"),
                Measure(
                    "crossing_share",
                    float((fit.count[white] > 1).mean()),
                    "Share of those voxels with a crossing",
                ),
            ]

    def _image(self, values: Array, fill: float = 0) -> Volume:
        kind = np.float32 if values.dtype.kind == "f" else values.dtype
        image = np.full((*self._mask.grid.shape, *values.shape[1:]), fill, kind)
        image[self._mask.data] = values
        return self._mask.with_data(image).reoriented_like(self._stored.affine)

    def _save(self, field: str, key: str, values: Array, fill: float = 0, **metadata: Any) -> None:
        self.save_keyed_image(field, key, self._image(values, fill), **metadata)
