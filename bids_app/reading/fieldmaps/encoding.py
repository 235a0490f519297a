"""How far, and which way, a field moves an echo-planar image's signal."""

import math
from pathlib import Path
from typing import Any

from bids_app.reading.timing import as_number
from bids_app.user.errors import UserError
from isobrain.images.nifti import load_grid
from workflows.distortion.inputs import Vector

# Longer than any readout, and shorter than any in milliseconds.
_LONGEST_READOUT_S = 0.5
# They differ by a line or so from one converter to the next.
_AGREE_WITHIN = 0.1


def mm_per_hz(path: Path, metadata: dict[str, Any]) -> Vector:
    direction = metadata.get("PhaseEncodingDirection")
    if direction not in ("i", "j", "k", "i-", "j-", "k-"):
        raise UserError(
            f"{path}: PhaseEncodingDirection is {direction or 'missing'}. Give it in the sidecar "
            "as i, j or k, with or without a minus."
        )
    grid, axis = load_grid(path), "ijk".index(direction[0])
    readout_s = _readout_s(path, metadata, grid.shape[axis])
    x, y, z = (grid.affine[:3, axis] * readout_s * (-1 if "-" in direction else 1)).tolist()
    return x, y, z


def _readout_s(path: Path, metadata: dict[str, Any], lines: float) -> float:
    if "ReconMatrixPE" in metadata:
        lines = as_number(metadata["ReconMatrixPE"])
    found = {
        key: convert(as_number(metadata[key]))
        for key, convert in (
            ("TotalReadoutTime", lambda total_s: total_s),
            ("EffectiveEchoSpacing", lambda spacing_s: spacing_s * (lines - 1)),
            ("BandwidthPerPixelPhaseEncode", lambda hz: hz * lines and (lines - 1) / lines / hz),
        )
        if key in metadata
    }
    if not found:
        raise UserError(
            f"{path} has no TotalReadoutTime, and no EffectiveEchoSpacing to work it out from. "
            "Add one to its sidecar."
        )
    (key, readout_s), *others = found.items()
    if not 0 < readout_s < _LONGEST_READOUT_S:
        raise UserError(
            f"{path}: {key} is {metadata[key]}, which gives no likely readout. Use seconds."
        )
    for other, implied_s in others:
        if not math.isclose(readout_s, implied_s, rel_tol=_AGREE_WITHIN):
            raise UserError(
                f"{path}: {key} gives a readout of {readout_s:.3g} s, but {other} gives "
                f"{implied_s:.3g} s for {lines:g} lines. Correct one, or give ReconMatrixPE."
            )
    return readout_s
