"""A band in a fifth of the bytes, whose sets at the slider's thresholds are still exact."""

from typing import Any

import numpy as np

from isobrain.numerics.arrays import Array
from workflows.engine.packing import packed

_LEAST_SLIDER_STEPS = 200
# band.js takes so many units for infinity.
_ENDLESS = 2**27


def slider(low: float, high: float) -> dict[str, Any]:
    """Its range, and the unit in which values are stored, a tenth of its step."""
    power = int(np.floor(np.log10((high - low or 1) / _LEAST_SLIDER_STEPS)))
    return {"range": [float(low), float(high)], "unit": float(f"1e{power - 1}")}


def rounded(bounds: Array, unit: float) -> dict[str, Any]:
    """The estimate, lower and upper bound (3, locations), as band.js reads them.

    Each is stored as the last multiple of the unit that it reaches, and whether it equals that.
    """
    known = np.isfinite(bounds[0])
    values = bounds[:, known].astype(np.float32)
    nearest = np.rint(values.astype(float) / unit).clip(-_ENDLESS, _ENDLESS)
    # In float32, as the files hold them and as NumPy compares them.
    at = (nearest * unit).astype(np.float32)
    estimate, lower, upper = (nearest - (values < at)).astype(np.int32)
    # Neighbours are alike, and so are the band's two halves, so these numbers are small.
    changes = np.diff([estimate, estimate - lower], prepend=0)
    signed = np.vstack([changes, upper + lower - 2 * estimate])
    unsigned = np.where(signed < 0, -2 * signed - 1, 2 * signed).astype("<u4")
    return {
        "known": packed(known, "u1"),
        "codes": packed(unsigned.view("u1").reshape(-1, 4).T, "u1"),
        "ties": packed(values == at, "u1"),
    }
