"""When a BOLD run's volumes and slices were taken."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bids_app.discovery.dataset import Dataset
from bids_app.files.text import read_text
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.bold.timing import reference_time_s
from isobrain.images.nifti import open_nifti
from isobrain.maps.series import map_extension
from workflows.activation.inputs import Timing
from workflows.engine.inputs import Scan

# Longer than any sparse run's, and shorter than any in milliseconds.
_LONGEST_REPETITION_S = 60.0
_SECONDS_PER_UNIT = {"msec": 1e-3, "usec": 1e-6}
_EVEN_WITHIN_S = 2e-3
_LAST_FMRIPREP_WITHOUT_START_TIME = (20, 2, 3)

_Metadata = dict[str, Any]


def read_timing(
    scan: Scan,
    metadata: _Metadata,
    made_by: Dataset | None,
    checks: Checks,
    shift_slices: bool = True,
) -> Timing:
    """The sidecar's timing, which wins over the header's. `made_by` holds a preprocessed run."""
    bold = scan.path
    _say_what_was_discarded(metadata, checks)
    timing = _volume_times(scan, metadata, checks)
    if made_by and "StartTime" in metadata:
        if not 0 <= (start_s := as_number(metadata["StartTime"])) <= timing.repetition_time_s:
            raise UserError(
                f"{bold}: StartTime must lie between 0 and {timing.repetition_time_s:g} s. "
                "Correct it."
            )
        return replace(timing, reference_time_s=start_s)
    if made_by and _was_shifted_to_zero(made_by, metadata, checks):
        return timing
    if not made_by and shift_slices and metadata.get("SliceTiming"):
        return _with_slice_times(timing, bold, metadata)
    checks.notes.append(
        "Without slice timing, each volume stands for the middle of its acquisition."
    )
    return replace(timing, reference_time_s=_middle_s(bold, metadata, timing))


def _volume_times(scan: Scan, metadata: _Metadata, checks: Checks) -> Timing:
    """With each volume standing for its own start."""
    if "VolumeTiming" in metadata:
        return _listed_times(scan, metadata, checks)
    repetition_s = as_number(metadata.get("RepetitionTime"))
    if not 0 < repetition_s <= _LONGEST_REPETITION_S:
        raise UserError(
            f"{scan.path}: RepetitionTime is {metadata.get('RepetitionTime', 'missing')}. "
            "Give it, or else VolumeTiming, in seconds in the JSON sidecar."
        )
    if map_extension(scan.path) == ".nii.gz":
        _compare_header(scan.path, repetition_s, checks)
    return Timing(repetition_s, 0.0)


def _listed_times(scan: Scan, metadata: _Metadata, checks: Checks) -> Timing:
    onsets_s = np.array(_all_seconds(metadata["VolumeTiming"]))
    gaps_s = np.diff(onsets_s)
    if (
        len(onsets_s) != scan.volumes
        or not (gaps_s > 0).all()
        or not 0 <= onsets_s[0] < math.inf
        or np.median(gaps_s) > _LONGEST_REPETITION_S
    ):
        raise UserError(
            f"{scan.path}: VolumeTiming must list {scan.volumes} rising times in seconds, one for "
            "each volume. Correct it in the sidecar."
        )
    if "RepetitionTime" in metadata:
        checks.warnings.append(
            f"{scan.path.name} has both RepetitionTime and VolumeTiming, which BIDS forbids. "
            "VolumeTiming was used."
        )
    if onsets_s[0]:
        checks.warnings.append(
            f"{scan.path.name}: VolumeTiming begins at {onsets_s[0]:g} s. The events' onsets were "
            "read on that same clock. If they count from the first volume, begin it at 0."
        )
    even_s = gaps_s.mean() * np.arange(scan.volumes)
    if np.allclose(onsets_s, even_s, rtol=0, atol=_EVEN_WITHIN_S):
        return Timing(float(gaps_s.mean()), 0.0)
    return Timing(float(gaps_s.min()), 0.0, volume_onsets_s=tuple(onsets_s.tolist()))


def _middle_s(bold: Path, metadata: _Metadata, timing: Timing) -> float:
    """Of a volume's acquisition, which in a sparse run takes only part of the time between two."""
    repetition_s = timing.repetition_time_s
    slice_times_s = _all_seconds(metadata.get("SliceTiming"))
    if slice_times_s and all(0 <= time <= repetition_s for time in slice_times_s):
        return reference_time_s(slice_times_s)
    if "VolumeTiming" not in metadata:
        if not 0 <= (silence_s := as_number(metadata.get("DelayTime") or 0)) < repetition_s:
            raise UserError(
                f"{bold}: DelayTime is {metadata['DelayTime']}. It is the silent part of the "
                f"RepetitionTime of {repetition_s:g} s, so give it in seconds, and below that."
            )
        return (repetition_s - silence_s) / 2
    for key in ("FrameAcquisitionDuration", "AcquisitionDuration"):  # Its name before BIDS 1.10.
        if 0 < (length_s := as_number(metadata.get(key))) <= repetition_s + _EVEN_WITHIN_S:
            return length_s / 2
    raise UserError(
        f"{bold}: VolumeTiming needs SliceTiming, or a FrameAcquisitionDuration of at most "
        f"{repetition_s:g} s. Add one to the sidecar."
    )


def _was_shifted_to_zero(dataset: Dataset, metadata: _Metadata, checks: Checks) -> bool:
    """Early fMRIPrep moved the slices to the start of each volume, and did not record it."""
    pipeline, corrected = dataset.made_by, metadata.get("SliceTimingCorrected")
    if not pipeline.is_called("fMRIPrep") or pipeline.release > _LAST_FMRIPREP_WITHOUT_START_TIME:
        return False
    if corrected is None and (methods := dataset.root / "logs" / "CITATION.md").is_file():
        corrected = "slice-time corrected" in " ".join(read_text(methods).split())
    if not (bool(metadata.get("SliceTiming")) if corrected is None else corrected):
        return False
    if not pipeline.release:
        checks.warnings.append(
            f"{dataset.root} gives no version of fMRIPrep. If it is 20.2.3 or older, add that to "
            "its dataset_description.json, or the model is half a volume late."
        )
        return False
    checks.notes.append(
        f"{pipeline} moved slices to the start of each volume, so that is the time modelled. If "
        "it ran with --ignore slicetiming, add SliceTimingCorrected: false to its sidecars."
    )
    return True


def _with_slice_times(timing: Timing, bold: Path, metadata: _Metadata) -> Timing:
    header, repetition_s = open_nifti(bold).header, timing.repetition_time_s
    slice_dimension = header.get_dim_info()[2]
    direction = metadata.get(
        "SliceEncodingDirection", "ijk"[2 if slice_dimension is None else slice_dimension]
    )
    if direction not in ("i", "j", "k", "i-", "j-", "k-"):
        raise UserError(
            f"{bold}: SliceEncodingDirection is {direction!r}. Make it i, j or k, "
            "with or without a minus."
        )
    axis, times_s = "ijk".index(direction[0]), _all_seconds(metadata["SliceTiming"])
    slices = header.get_data_shape()[axis]
    if len(times_s) != slices or not all(0 <= time <= repetition_s for time in times_s):
        raise UserError(
            f"{bold}: SliceTiming must list {slices} times between 0 and {repetition_s:g} s, "
            f"one for each slice along {direction}. Correct it in the sidecar, or remove it."
        )
    return replace(
        timing,
        reference_time_s=reference_time_s(times_s),
        slice_times_s=tuple(times_s[::-1] if direction.endswith("-") else times_s),
        slice_axis=axis,
    )


def _say_what_was_discarded(metadata: _Metadata, checks: Checks) -> None:
    """BIDS counts here what the file no longer holds, but some people count what it still does."""
    for key, said in (
        ("NumberOfVolumesDiscardedByScanner", checks.notes),
        ("NumberOfVolumesDiscardedByUser", checks.warnings),
    ):
        if (count := as_number(metadata.get(key))) > 0:
            said.append(
                f"{key} is {count:g}. By BIDS, those volumes are gone and onsets count from the "
                "first that is stored. Any that remain are dropped if they hold only noise or are "
                "still too bright, or by --dummy-scans."
            )


def _compare_header(bold: Path, repetition_s: float, checks: Checks) -> None:
    header = open_nifti(bold).header
    in_header_s = header["pixdim"][4] * _SECONDS_PER_UNIT.get(header.get_xyzt_units()[1], 1)
    if not math.isclose(in_header_s, repetition_s, rel_tol=0.01):
        checks.warnings.append(
            f"{bold.name}: the header's repetition time is {in_header_s:g} s. "
            f"The sidecar's {repetition_s:g} s was used."
        )


def _all_seconds(listed: Any) -> list[float]:
    return [as_number(time) for time in listed] if isinstance(listed, list) else []


def as_number(value: Any) -> float:
    """A number, even one that was typed as text. Anything else is NaN."""
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan
