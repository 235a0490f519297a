"""The model that users construct, in the manner of DIPY's."""

from typing import Literal

import numpy as np

from isobrain.errors import DataError
from isobrain.fascicles.family import Family
from isobrain.fascicles.fit import FascicleFit
from isobrain.fascicles.gradients import FEWEST_DIRECTIONS, Gradients
from isobrain.fascicles.neighbours import neighbours_of
from isobrain.fascicles.published import fit_published
from isobrain.fascicles.refined import RefinedPursuit
from isobrain.fascicles.tensor import fit_tensor
from isobrain.numerics.arrays import Array, unmask

Method = Literal["ebp", "nnls", "tensor"]
# A fascicle has up to five parameters, and each needs about two measurements.
_DIRECTIONS_A_FASCICLE = 10


class FascicleModel:
    """A mixture of fascicles (fibre populations) in each voxel of a diffusion scan.

    Parameters
    ----------
    bvals : ndarray (volumes,)
        In s/mm².
    bvecs : ndarray (volumes, 3)
        In the frame in which directions are wanted.
    method : {"ebp", "nnls", "tensor"}
        Elastic Basis Pursuit, non-negative least squares on a grid, or one tensor.
    refine : bool
        Whether EBP refines its kernels jointly and chooses their number. False is the paper's.
    max_fascicles : int
        The most in a voxel. There is at most one for every 10 directions.
    anisotropy : (float, float)
        The bounds of axial less radial diffusivity, in µm²/ms.
    radial : float, optional
        A fixed radial diffusivity in µm²/ms. Otherwise it is fitted, if there are several shells.
    isotropic : bool
        Whether to add parts for free water and grey matter.
    rician : bool
        Whether to model the noise floor.
    noise : float, optional
        The deviation behind that floor, in the signal's units. By default it is measured.
    threads : int
        It never changes the result.
    neighbours : bool
        Whether the voxels of an image inform each other, if that predicts held-out volumes better.

    References
    ----------
    Zheng, Pestilli and Rokem (2014), on Elastic Basis Pursuit.
    """

    def __init__(
        self,
        bvals: Array,
        bvecs: Array,
        method: Method = "ebp",
        *,
        refine: bool = True,
        max_fascicles: int = 4,
        anisotropy: tuple[float, float] = (0.3, 2.5),
        radial: float | None = None,
        isotropic: bool = True,
        rician: bool = True,
        noise: float | None = None,
        threads: int = 1,
        neighbours: bool = True,
    ) -> None:
        if method not in ("ebp", "nnls", "tensor"):
            raise ValueError(f"method must be 'ebp', 'nnls' or 'tensor', not {method!r}.")
        if not 0 < anisotropy[0] <= anisotropy[1] or max_fascicles < 1:
            raise ValueError("anisotropy must be (least, most) above 0, and max_fascicles above 0.")
        self.gradients = Gradients.checked(bvals, bvecs)
        if (directions := self.gradients.directions) < FEWEST_DIRECTIONS:
            raise DataError(
                f"A fit needs {FEWEST_DIRECTIONS} directions, and there are {directions}."
            )
        self.method, self.refine, self.rician, self.noise, self.threads = (
            method,
            refine,
            rician,
            noise,
            threads,
        )
        self.neighbours = neighbours
        self.max_fascicles = int(np.clip(directions // _DIRECTIONS_A_FASCICLE, 1, max_fascicles))
        self._family = Family.for_acquisition(self.gradients, anisotropy, radial, isotropic)

    def fit(
        self, signal: Array, mask: Array | None = None, places: Array | None = None
    ) -> FascicleFit:
        """Fit each voxel.

        Parameters
        ----------
        signal : ndarray (..., volumes)
            Magnitudes. Voxels with NaN get no fascicle.
        mask : ndarray of bool (...), optional
            The voxels to fit. By default, all.
        places : ndarray of bool, optional
            If the signal was taken from an image by a mask, that mask.

        Returns
        -------
        FascicleFit
            With directions, weights and diffusivities.
        """
        signal, family = np.asarray(signal), self._family
        if signal.shape[-1:] != self.gradients.b.shape:
            raise ValueError(
                f"signal must have {len(self.gradients.b)} volumes on its last axis, "
                f"not the shape {signal.shape}."
            )
        mean = signal.mean(axis=-1)
        inside = np.asarray(
            np.isfinite(mean) & (mean > 0) & (True if mask is None else np.asarray(mask, bool))
        )
        if not inside.any():
            raise DataError("No voxel has any signal. Check the mask.")
        signals = signal.reshape(-1, signal.shape[-1]) if inside.all() else signal[inside]
        if self.method == "tensor":
            return fit_tensor(self.gradients, signals, inside)
        unweighted = signals[:, ~self.gradients.weighted]
        s0 = (
            unweighted.mean(axis=1, dtype=float)
            if unweighted.size
            else np.full(len(signals), np.nan)
        )
        signals, floor = signals[:, family.fitted], 0.0
        if self.method == "ebp" and self.refine:
            pursuit = RefinedPursuit(family, self.max_fascicles, self.rician, self.threads)
            image = inside if places is None else unmask(inside, places) > 0
            is_image = self.neighbours and image.ndim in (2, 3)
            kernels, noise = pursuit.fit(
                signals, self.noise, neighbours_of(image) if is_image else None
            )
            fascicles, floor = kernels.merged(noise), noise * self.rician
        else:
            kernels = fascicles = fit_published(
                family, signals, pursue=self.method == "ebp"
            ).by_weight()
        return FascicleFit(
            inside, kernels, fascicles, family.isotropic, floor, s0, family.only_shell
        )


def held_out_rmse(gradients: Gradients, signal: Array, method: Method, threads: int = 1) -> Array:
    """The error in each voxel when half of the weighted volumes predict the other half."""
    held_out = gradients.halves()[1]
    kept, predicted = gradients[~held_out], gradients[held_out]
    fit = FascicleModel(kept.bvals, kept.bvecs, method, threads=threads).fit(signal[..., ~held_out])
    misfit = fit.predict(predicted.bvals, predicted.bvecs) - signal[..., held_out]
    return np.sqrt((misfit**2).mean(axis=-1)) * fit.mask
