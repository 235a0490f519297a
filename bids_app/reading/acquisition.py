"""Whether two scans were acquired alike."""

import math
from pathlib import Path

import numpy as np

from bids_app.discovery.participant import Participant
from bids_app.reading.timing import as_number
from isobrain.images.nifti import load_grid

_FIELDS = (
    *("Manufacturer", "ManufacturersModelName", "DeviceSerialNumber", "StationName"),
    *("MagneticFieldStrength", "SoftwareVersions", "ReceiveCoilName", "ScanningSequence"),
    *("RepetitionTime", "RepetitionTimeExcitation", "RepetitionTimePreparation", "EchoTime"),
    *("InversionTime", "FlipAngle", "NonlinearGradientCorrection"),
)
# Some scanners adjust their timing by this much for each person.
_ALIKE_WITHIN = 0.03


def differences_in_acquisition(first: Path, second: Path, participant: Participant) -> list[str]:
    """Each with its two values. A field that either sidecar lacks is not held against them."""
    before, after = (participant.dataset_of(path).metadata(path) for path in (first, second))
    found = [
        f"{key} ({before[key]} and {after[key]})"
        for key in _FIELDS
        if key in before and key in after and not _alike(key, before[key], after[key])
    ]
    sizes = [np.sort(load_grid(path).spacing_mm) for path in (first, second)]
    if not np.allclose(sizes[0], sizes[1], rtol=_ALIKE_WITHIN):
        said = (" x ".join(f"{mm:.3g}" for mm in size) for size in sizes)
        found.append(f"voxel size ({' and '.join(said)} mm)")
    return found


def _alike(key: str, first: object, second: object) -> bool:
    is_measured = "Time" in key or key in ("MagneticFieldStrength", "FlipAngle")
    return first == second or (
        is_measured and math.isclose(as_number(first), as_number(second), rel_tol=_ALIKE_WITHIN)
    )
