"""What fMRIPrep leaves beside a series: its mask and its confounds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bids_app.discovery.dataset import Dataset
from bids_app.discovery.participant import Participant, source_of
from bids_app.files.names import BidsName
from bids_app.files.table import column_key, read_table
from bids_app.reading.masks import find_brain_mask
from bids_app.reading.scans import check_scan, checksum
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from isobrain.bold.confounds import needed_columns
from isobrain.errors import DataError
from workflows.activation.inputs import Preprocessed
from workflows.engine.inputs import Scan

_DISPLACEMENT = "framewise_displacement"


def read_preprocessed(
    scan: Scan,
    participant: Participant,
    strategy: Sequence[str],
    dummy_scans: int | None,
    checks: Checks,
) -> tuple[Preprocessed, dict[Path, str]]:
    """Also returns the files that were read, with their checksums."""
    name, dataset = BidsName.of(scan.path), participant.dataset_of(scan.path)
    if name.extension == ".func.gii" and name.get("hemi") not in ("L", "R"):
        raise UserError(f"{scan.path} needs hemi-L or hemi-R in its name. Rename it.")
    is_volume = name.extension.startswith(".nii")
    mask = find_brain_mask(scan.path, participant, checks) if is_volume else None
    sources = {mask: check_scan(mask, checks).checksum} if mask else {}
    confounds, dropped = {_DISPLACEMENT: (math.nan,) * scan.volumes}, 0
    if table := find_confounds(scan, participant):
        found, dropped = _read_confounds(table, scan, participant, strategy)
        confounds |= found
        sources[table] = checksum(table)
    elif set(strategy) != {"none"}:
        raise UserError(
            f"{_stem(scan)}_timeseries.tsv is missing. Supply it, or pass --confounds none.",
            Exit.INPUT_MISSING,
        )
    dropped = dropped if dummy_scans is None else dummy_scans
    return Preprocessed(dataset.pipeline, mask, confounds, dropped, name.get("hemi")), sources


def find_confounds(scan: Scan, participant: Participant) -> Path | None:
    dataset = participant.dataset_of(scan.path)
    # fMRIPrep called them regressors before its version 20.2.
    tables = [
        path
        for suffix in ("timeseries", "regressors")
        for path in dataset.inherited(Path(f"{_stem(scan)}_bold.nii"), suffix, ".tsv")
    ]
    return tables[-1] if tables else None


def _stem(scan: Scan) -> Path:
    return scan.path.with_name(str(source_of(scan.path).with_entities(desc="confounds")))


def with_confounds(
    prepared: Preprocessed, columns: dict[str, tuple[float, ...]]
) -> tuple[Preprocessed, tuple[str, ...]]:
    """With a model's columns added, and their names. The report needs the plain displacement."""
    jumps = columns.get(_DISPLACEMENT, prepared.confounds[_DISPLACEMENT])
    if not np.array_equal(jumps, prepared.confounds[_DISPLACEMENT], equal_nan=True):
        columns = {
            f"{name}_transformed" if name == _DISPLACEMENT else name: values
            for name, values in columns.items()
        }
    return replace(prepared, confounds={**prepared.confounds, **columns}), tuple(columns)


def frame_metadata(name: BidsName, dataset: Dataset, scan: Scan) -> dict[str, Any]:
    """What `res-` and `den-` stand for, which BIDS wants in each sidecar whose name has them."""
    given = dataset.metadata(scan.path)
    sizes = " x ".join(f"{side:g}" for side in scan.grid.spacing_mm)
    measured = {
        "res": ("Resolution", f"Voxels of {sizes} mm"),
        "den": ("Density", f"{scan.grid.shape[0]} locations"),
    }
    return {
        key: given.get(key, default)
        for entity, (key, default) in measured.items()
        if name.get(entity)
    }


def _read_confounds(
    path: Path, scan: Scan, participant: Participant, strategy: Sequence[str]
) -> tuple[dict[str, tuple[float, ...]], int]:
    """The columns that the strategy needs, and the number of non-steady-state volumes."""
    table = read_table(path, "trans_x", _DISPLACEMENT, *map(column_key, strategy))
    if len(table.lines) != scan.volumes:
        raise UserError(
            f"{path} has {len(table.lines)} rows, but {scan.path.name} has {scan.volumes} "
            "volumes. Take both from one run."
        )
    # Some versions number the components of all three masks as one series.
    described = participant.dataset_of(path).metadata(path)
    partial = {
        key
        for key, description in described.items()
        if isinstance(description, dict) and description.get("Mask", "combined") != "combined"
    }
    available = [
        *(key for key in map(column_key, table.headings) if key not in partial),
        *(word for word in strategy if word in table),
    ]
    try:
        names = needed_columns(available, strategy)
    except DataError as error:
        raise UserError(f"{path}: {error}") from error
    if _DISPLACEMENT in table:
        names.append(_DISPLACEMENT)
    flags = [
        table.numbers(name)
        for name in table.headings
        if column_key(name).startswith("non_steady_state")
    ]
    dropped = next(
        (row for row in range(scan.volumes) if not any(flag[row] == 1 for flag in flags)),
        scan.volumes,
    )
    return {name: tuple(table.numbers(name)) for name in names}, dropped
