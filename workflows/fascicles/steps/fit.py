"""The step that fits fascicles and the tensor."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from isobrain.fascicles import FascicleFit, FascicleModel, Gradients, mrtrix
from isobrain.fascicles.coherence import likely_flip
from isobrain.fascicles.model import held_out_rmse
from isobrain.fascicles.tensor import TensorFit, fit_tensor
from isobrain.images.nifti import load_mask, load_series
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from workflows.engine.outputs import Image, RoundedImage, Saved
from workflows.engine.typed_step import StepInput, StepResult, TypedStep

# Above this b-value the signal is no longer a tensor's, so such shells are left out if they can be.
HIGHEST_TENSOR_B = 1500
_FEWEST_TENSOR_DIRECTIONS = 12
_DIFFUSIVITY = {"Units": "mm^2/s"}


class FitFascicles(TypedStep):
    """Every map is keyed "<model>:<parameter>", and lies on the source's grid."""

    class Given(StepInput):
        series: Path
        """In RAS axis order."""
        gradients: Path
        mask: Path
        """In the source's axis order."""
        noise: float = 0.0
        held_out_error: bool = False
        refine: bool = True

    class Made(StepResult):
        scalars: dict[str, Image]
        """Those that go to standard space."""
        maps: dict[str, Image]
        fixels: dict[str, Saved]
        directions: Volume
        shares: Volume
        gradients: Gradients
        max_fascicles: int
        has_one_shell: bool
        likely_flip: str | None

    def compute(self, given: Given) -> Made:
        stored, table = load_mask(given.mask), np.loadtxt(given.gradients)
        mask, gradients = stored.canonical(), Gradients.checked(table[:, 3], table[:, :3])
        signals = load_series(given.series).data[mask.data]

        def placed(values: Array, fill: float = 0) -> Volume:
            kind = np.float32 if values.dtype.kind == "f" else values.dtype
            image = np.full((*mask.grid.shape, *values.shape[1:]), fill, kind)
            image[mask.data] = values
            return mask.with_data(image).reoriented_like(stored.affine)

        model = FascicleModel(
            gradients.bvals,
            gradients.bvecs,
            refine=given.refine,
            noise=given.noise or None,
            threads=given.threads,
        )
        fit, tensor = model.fit(signals, places=mask.data), _fit_low_shells(gradients, signals)
        principal, fa = tensor.directions[:, 0], placed(tensor.fa)
        directions, shares = placed(fit.directions), placed(fit.shares)
        maps = {"tensor:colorfa": Image(placed(np.abs(principal) * tensor.fa[:, None]))}
        maps |= _fascicle_maps(fit, gradients.shells[-1], placed)
        if given.held_out_error:
            for method in ("ebp", "nnls", "tensor"):
                errors = held_out_rmse(gradients, signals, method, given.threads)
                maps[f"{method}:rmse"] = Image(placed(errors))
        fixels = mrtrix.fixel_files(directions, shares.data) if shares.data.any() else {}
        return self.Made(
            scalars={
                "tensor:fa": Image(fa),
                "tensor:md": Image(placed(tensor.md / 1000), _DIFFUSIVITY),
                "ebp:isotropic": Image(placed(fit.isotropic_fraction)),
                "tensor:ad": Image(placed(tensor.eigenvalues[:, 0] / 1000), _DIFFUSIVITY),
                "tensor:rd": Image(placed(tensor.eigenvalues[:, 1:].mean(1) / 1000), _DIFFUSIVITY),
            },
            maps=maps,
            fixels={name: Saved(save, ".nii") for name, save in fixels.items()},
            directions=directions,
            shares=shares,
            gradients=gradients,
            max_fascicles=model.max_fascicles,
            has_one_shell=bool(fit.only_shell),
            likely_flip=likely_flip(placed(principal), fa.data),
        )


def _fit_low_shells(gradients: Gradients, signals: Array) -> TensorFit:
    low = gradients.bvals <= max(HIGHEST_TENSOR_B, 1.15 * gradients.shells[0])
    if gradients[low].directions < _FEWEST_TENSOR_DIRECTIONS or gradients.weighted.all():
        low[:] = True
    return fit_tensor(gradients[low], signals[:, low], np.ones(len(signals), bool))


def _fascicle_maps(
    fit: FascicleFit, highest_b: float, placed: Callable[[Array, float], Volume]
) -> dict[str, Image]:
    directions, shares = fit.directions.astype(np.float32), fit.shares.astype(np.float32)
    axes = {"ReferenceAxes": "xyz"}
    basis = {"SphericalHarmonicBasis": "MRtrix3", "SphericalHarmonicDegree": mrtrix.HARMONIC_ORDER}
    weights = {
        "Description": "Each fascicle's signal across its axis in the highest shell, over b=0's"
    }
    maps = {
        "ebp:peaks": Image(placed(mrtrix.peaks(directions, shares), np.nan), axes),
        "ebp:fodf": RoundedImage(placed(mrtrix.fodf(directions, shares), 0), axes | basis),
        "ebp:weights": RoundedImage(placed(fit.relative_weights(highest_b), 0), weights),
        "ebp:count": Image(placed(fit.count.astype(np.uint8), 0)),
    }
    if fit.only_shell is None:
        for name, values in (("ad", fit.axial_diffusivity), ("rd", fit.radial_diffusivity)):
            maps[f"ebp:{name}"] = Image(placed(values / 1000, np.nan), _DIFFUSIVITY)
    return maps
