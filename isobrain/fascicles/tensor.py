"""The diffusion tensor, fitted by DIPY."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isobrain.fascicles.fit import FascicleFit, Kernels
from isobrain.fascicles.gradients import Gradients
from isobrain.numerics.arrays import Array

_BLOCK = 5000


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

    lacks_b0 = gradients.weighted.all() and len(gradients.shells) == 1
    if lacks_b0:  # Then any S0 above the signal gives the same axes, and the same fit.
        gradients = Gradients(
            np.append(gradients.bvals, 0), np.vstack([gradients.bvecs, [0, 0, 0]])
        )
        signals = np.column_stack([signals, 1.5 * signals.max(axis=1)])
    model = TensorModel(
        gradient_table(gradients.bvals, bvecs=gradients.bvecs), return_S0_hat=True, min_signal=1e-3
    )
    parts = []
    for block in np.array_split(signals, 1 + len(signals) // _BLOCK):
        scale = np.maximum(block.max(axis=1), 1e-30)
        fitted = model.fit(block / scale[:, None])
        parts.append((1000 * fitted.evals, fitted.evecs, fitted.S0_hat * scale))
    values, vectors, s0 = map(np.concatenate, zip(*parts, strict=True))
    radial = values[:, 1:].mean(axis=1, keepdims=True)
    kernels = Kernels(
        s0[:, None],
        vectors[:, None, :, 0],
        values[:, :1] - radial,
        radial,
        np.zeros((len(s0), 0)),
    )
    only_shell = gradients.shells[0] if lacks_b0 else None
    return TensorFit(mask, kernels, kernels, np.zeros(0), 0.0, s0, only_shell, values, vectors)
