"""A diffusion scan, from one file or several, with its gradient table in scanner coordinates."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bids_app.discovery.participant import Participant
from bids_app.files.numbers import read_numbers
from bids_app.reading.masks import find_brain_mask
from bids_app.reading.scans import check_scan, checksum
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from isobrain.errors import DataError
from isobrain.fascicles.agreement import head_signal, lengths_code_shells
from isobrain.fascicles.gradients import B0_LIMIT, FEWEST_DIRECTIONS, Gradients, fsl_to_scanner
from isobrain.images.scans import load_scan
from isobrain.numerics.arrays import Array
from workflows.engine.inputs import Scan
from workflows.fascicles.inputs import DiffusionRun

# Rounding to two decimals stays well within this.
_UNIT_WITHIN = 0.05


class _Part(NamedTuple):
    scan: Scan
    used: Array
    """For each volume, whether it is more than a trace image."""
    rows: Array
    """x, y, z and b of those that are used."""
    tables: list[Path]


def read_diffusion(
    paths: Sequence[Path], participant: Participant, preprocessed: bool, checks: Checks
) -> DiffusionRun | None:
    """None, with a warning, for a scan that holds too few directions to be meant for a fit."""
    parts = [_read_part(path, participant, preprocessed, checks) for path in paths]
    rows = np.vstack([part.rows for part in parts])
    gradients = Gradients.checked(rows[:, 3], rows[:, :3]) if len(rows) else None
    if not gradients or gradients.directions < FEWEST_DIRECTIONS:
        too_few = f"has fewer than {FEWEST_DIRECTIONS} directions"
        checks.warnings.append(f"{paths[0].name} {too_few}, so it was skipped.")
        checks.unused |= dict.fromkeys(paths, f"it {too_few}")
        return None
    if gradients.weighted.all() and len(gradients.shells) == 1:
        raise UserError(
            f"{paths[0]} has no unweighted volume, which FA and MD need. Add the b=0 volumes to "
            "it, or join it to the series that has them with --pool."
        )
    mask = find_brain_mask(paths[0], participant, checks)
    sources = {part.scan.path: part.scan.checksum for part in parts}
    sources |= {table: checksum(table) for part in parts for table in part.tables}
    sources |= {mask: check_scan(mask, checks).checksum} if mask else {}
    return DiffusionRun(
        parts[0].scan,
        tuple(np.flatnonzero(np.concatenate([part.used for part in parts])).tolist()),
        tuple(map(tuple, rows.tolist())),
        mask,
        preprocessed,
        sources,
        tuple(part.scan for part in parts[1:]),
        phase_axes=_phase_axes([part.scan for part in parts], participant),
    )


def _phase_axes(scans: Sequence[Scan], participant: Participant) -> tuple[tuple[float, ...], ...]:
    axes = []
    for scan in scans:
        sidecar = participant.dataset_of(scan.path).metadata(scan.path)
        letter = str(sidecar.get("PhaseEncodingDirection")).removesuffix("-")
        if letter not in ("i", "j", "k"):
            return ()
        steps = scan.grid.affine[:3, :3] / scan.grid.spacing_mm
        axes.append(tuple(steps[:, "ijk".index(letter)].tolist()))
    return tuple(axes)


def _read_part(path: Path, participant: Participant, preprocessed: bool, checks: Checks) -> _Part:
    scan = check_scan(path, checks)
    bvals, bvecs, tables = _read_tables(scan, participant, preprocessed, checks)
    lengths = np.linalg.norm(bvecs, axis=1)
    if (traces := (bvals > B0_LIMIT) & (lengths < 1e-6)).any():
        checks.warnings.append(
            f"{path.name}: left out {traces.sum()} trace volume(s), which have no direction."
        )
    directed = (bvals > B0_LIMIT) & ~traces
    if (np.abs(lengths - 1) > _UNIT_WITHIN)[directed].any():
        signal = head_signal(load_scan(path).data)[:, directed]
        if lengths_code_shells(signal, bvals[directed], lengths[directed]):
            bvals = np.where(directed, np.rint(bvals * lengths**2), bvals)
            done = "The images show that they code shells, so each b-value was multiplied by its "
            done += "vector's squared length"
        else:
            done = "The images do not darken with them, so they were scaled to unit length"
        checks.warnings.append(f"{path.name}: the b-vectors' lengths are not 1. {done}.")
    if traces.all():
        return _Part(scan, ~traces, np.zeros((0, 4)), tables)
    try:
        gradients = Gradients.checked(bvals[~traces], bvecs[~traces])
    except DataError as error:
        raise UserError(f"{tables[0]}: {error}") from error
    return _Part(scan, ~traces, np.column_stack([gradients.bvecs, gradients.bvals]), tables)


def _read_tables(
    scan: Scan, participant: Participant, preprocessed: bool, checks: Checks
) -> tuple[Array, Array, list[Path]]:
    """The b-values, the b-vectors, and the files that gave them."""
    dataset = participant.dataset_of(scan.path)
    tables = {
        ending: found[-1]
        for ending in (".b", ".bval", ".bvec")
        if (found := dataset.inherited(scan.path, "dwi", ending))
    }
    if scan.volumes <= FEWEST_DIRECTIONS and len(tables) < 2:
        return np.zeros(scan.volumes), np.zeros((scan.volumes, 3)), []
    if preprocessed and ".b" in tables:
        rows = _read_rows(tables[".b"], 4, scan)
        return rows[:, 3], rows[:, :3], [tables[".b"]]
    if not {".bval", ".bvec"} <= set(tables):
        raise UserError(
            f"{scan.path} lacks its .bval or its .bvec file. Put both beside it.",
            Exit.INPUT_MISSING,
        )
    if preprocessed:
        checks.warnings.append(
            f"{scan.path.name} has no .b file, so its .bvec was read by the BIDS rule. "
            "Look at the directions."
        )
    bvals = _read_rows(tables[".bval"], 1, scan)[:, 0]
    along_axes = np.nan_to_num(_read_rows(tables[".bvec"], 3, scan))
    return bvals, fsl_to_scanner(along_axes, scan.grid.affine), [tables[".bval"], tables[".bvec"]]


def _read_rows(path: Path, width: int, scan: Scan) -> Array:
    """(volumes, width), however the file is turned."""
    table = read_numbers(path)
    if width == 1:
        table = table.reshape(-1, 1)
    table = table.T if table.shape == (width, scan.volumes) and width == 3 else table
    if table.shape != (scan.volumes, width):
        raise UserError(
            f"{path} holds {table.size} numbers, but the {scan.volumes} volumes of "
            f"{scan.path.name} need {width} each. Convert the scan again, so that they match."
        )
    return table
