"""When a BOLD run's volumes and slices were taken."""

import math
from pathlib import Path
from typing import Any

from bids_app.checks import Checks
from bids_app.errors import UserError
from isobrain.bold.timing import reference_time_s
from isobrain.maps.series import map_extension
from isobrain.nifti import open_nifti
from workflows.inputs import Timing

_LONGEST_REPETITION_S = 60.0
_SECONDS_PER_UNIT = {"msec": 1e-3, "usec": 1e-6}


def read_timing(bold: Path, metadata: dict[str, Any], preprocessed: bool, checks: Checks) -> Timing:
    """The sidecar's timing, which wins over the header's."""
    repetition_s = _seconds(metadata.get("RepetitionTime"))
    if not 0 < repetition_s <= _LONGEST_REPETITION_S:
        raise UserError(
            f"{bold}: RepetitionTime is {metadata.get('RepetitionTime', 'missing')}. "
            "Give it in seconds in the JSON sidecar."
        )
    if map_extension(bold) == ".nii.gz":
        _compare_header(bold, repetition_s, checks)
    if preprocessed and "StartTime" in metadata:
        if not 0 <= (start_s := _seconds(metadata["StartTime"])) <= repetition_s:
            raise UserError(
                f"{bold}: StartTime must lie between 0 and {repetition_s:g} s. Correct it."
            )
        return Timing(repetition_s, start_s)
    if preprocessed or not (listed := metadata.get("SliceTiming")):
        checks.notes.append(
            "Without slice timing, each volume stands for the middle of its acquisition."
        )
        silence_s = _seconds(metadata.get("DelayTime"))
        return Timing(
            repetition_s, (repetition_s - (silence_s if 0 < silence_s < repetition_s else 0)) / 2
        )

    header = open_nifti(bold).header
    slice_dimension = header.get_dim_info()[2]
    direction = metadata.get(
        "SliceEncodingDirection", "ijk"[2 if slice_dimension is None else slice_dimension]
    )
    if direction not in ("i", "j", "k", "i-", "j-", "k-"):
        raise UserError(
            f"{bold}: SliceEncodingDirection is {direction!r}. Make it i, j or k, "
            "with or without a minus."
        )
    axis = "ijk".index(direction[0])
    times_s = [_seconds(time) for time in listed] if isinstance(listed, list) else []
    slices = header.get_data_shape()[axis]
    if len(times_s) != slices or not all(0 <= time <= repetition_s for time in times_s):
        raise UserError(
            f"{bold}: SliceTiming must list {slices} times between 0 and {repetition_s:g} s, "
            f"one for each slice along {direction}. Correct it in the sidecar, or remove it."
        )
    ordered = times_s[::-1] if direction.endswith("-") else times_s
    return Timing(repetition_s, reference_time_s(times_s), tuple(ordered), axis)


def _compare_header(bold: Path, repetition_s: float, checks: Checks) -> None:
    header = open_nifti(bold).header
    in_header_s = header["pixdim"][4] * _SECONDS_PER_UNIT.get(header.get_xyzt_units()[1], 1)
    if not math.isclose(in_header_s, repetition_s, rel_tol=0.01):
        checks.warnings.append(
            f"{bold.name}: the header's repetition time is {in_header_s:g} s. "
            f"The sidecar's {repetition_s:g} s was used."
        )


def _seconds(value: Any) -> float:
    """A number, even one that was typed as text. Anything else is NaN."""
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan
