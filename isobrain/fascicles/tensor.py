"""The diffusion tensor, fitted by DIPY."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isobrain.arrays import Array
from isobrain.fascicles.fit import FascicleFit, Kernels
from isobrain.fascicles.gradients import Gradients


@dataclass(frozen=True, eq=False)
class TensorFit(FascicleFit):
    """One fascicle, along the principal axis. It predicts with the whole tensor."""

    eigenvalues: Array
    """(v, 3) in µm²/ms, falling."""
    eigenvectors: Array
    """(v, 3, 3), in columns."""

    @cached_property
    def fa(self) -> Array:
        spread, size = self.eigenvalues.var(axis=1), (self.eigenvalues**2).mean(axis=1)
        return self._map(np.sqrt(1.5 * spread / np.maximum(size, 1e-30)))

    @property
    def md(self) -> Array:
        """In µm²/ms."""
        return self._map(self.eigenvalues.mean(axis=1))

    def predict(self, bvals: Array, bvecs: Array) -> Array:
        gradients = Gradients.checked(bvals, bvecs)
        tensors = (self.eigenvectors * self.eigenvalues[:, None]) @ self.eigenvectors.mT
        outer = np.einsum("n,ni,nj->ijn", gradients.b, gradients.bvecs, gradients.bvecs).reshape(
            9, -1
        )
        return self._map(self.s0[:, None] * np.exp(-tensors.reshape(-1, 9) @ outer))


def fit_tensor(gradients: Gradients, signals: Array, mask: Array) -> TensorFit:
    """Weighted least squares, for signals (v, volumes) at the True places of `mask`."""
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    scale = np.maximum(signals.max(axis=1, keepdims=True), 1e-30)
    relative, lacks_b0 = signals / scale, gradients.weighted.all() and len(gradients.shells) == 1
    if lacks_b0:  # Then any S0 above the signal gives the same axes, and the same fit.
        gradients = Gradients(
            np.append(gradients.bvals, 0), np.vstack([gradients.bvecs, [0, 0, 0]])
        )
        relative = np.column_stack([relative, np.full(len(relative), 1.5)])
    table = gradient_table(gradients.bvals, bvecs=gradients.bvecs)
    fitted = TensorModel(table, return_S0_hat=True, min_signal=1e-3).fit(relative)
    values, s0 = 1000 * fitted.evals, fitted.S0_hat * scale[:, 0]
    radial = values[:, 1:].mean(axis=1, keepdims=True)
    kernels = Kernels(
        s0[:, None],
        fitted.evecs[:, None, :, 0],
        values[:, :1] - radial,
        radial,
        np.zeros((len(s0), 0)),
    )
    only_shell = gradients.shells[0] if lacks_b0 else None
    return TensorFit(mask, kernels, kernels, np.zeros(0), 0.0, s0, only_shell, values, fitted.evecs)
