"""The noise floor of a magnitude image."""

from typing import Any

import numpy as np


def expected_magnitude(signal: Any, noise: float) -> Any:
    """The mean of the Rice distribution, to within 2%, in a form that compiles and vectorises."""
    power, variance = signal * signal, noise * noise + 1e-30
    return np.sqrt(power + variance * (1 + 0.571 * variance / (variance + 0.5 * power)))


def variance_share(signal: Any, noise: float) -> Any:
    """The magnitude's variance over the noise's: 1 far above the floor, and 0.43 on it."""
    return 1 - 0.571 / (1 + 0.5 * (signal / noise) ** 2)
