"""Cohen's d: a mean or a contrast, over the standard deviation of the residuals."""

import numpy as np

from isobrain.confidence.model import Fit, Regression
from isobrain.numerics.arrays import Array


class CohensD(Regression):
    """Its band is symmetric on the scale where a Gaussian sample's d has unit variance.

    That transform is Bowring et al.'s (2021). `Fit.error` is on the same scale.
    """

    def __init__(self, design: Array, contrast: Array) -> None:
        super().__init__(design, contrast)
        self.freedom = len(design) - self.basis.shape[1]
        self.stretch = float(np.sqrt(2 * self.freedom))
        self.knee = self.stretch * float(np.linalg.norm(self.weights))

    def fit(self, values: Array) -> Fit:
        contrast, error, residuals = super().fit(values)
        deviation = np.sqrt((residuals**2).sum(axis=0) / self.freedom)
        # A constant leaves rounding error for residuals.
        deviation[error <= 1e-12 * np.abs(values).max(axis=0)] = np.nan
        found = Fit(contrast / deviation, deviation, residuals / deviation)
        gaussian = (self.knee**2 + found.estimate**2) / self.stretch**2
        observed = (self.influence(found) ** 2).sum(axis=0) * len(values) / self.freedom
        # A small sample's tails often look lighter than they are, so they only ever widen it.
        return found._replace(error=np.sqrt(np.maximum(observed / gaussian, 1)))

    def influence(self, fit: Fit) -> Array:
        """Each person's share in the error of d: Telschow et al.'s (2022) residuals."""
        squares = fit.residuals**2
        of_deviation = fit.estimate * (squares - squares.mean(axis=0)) / (2 * self.freedom)
        return self.weights[:, None] * fit.residuals - of_deviation

    def error_of(self, estimate: Array, error: Array) -> Array:
        return error * np.hypot(self.knee, estimate) / self.stretch

    def shifted(self, estimate: Array, distance: Array) -> Array:
        return self.knee * np.sinh(np.arcsinh(estimate / self.knee) + distance / self.stretch)
