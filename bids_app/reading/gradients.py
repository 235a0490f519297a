"""A diffusion series with its gradient table, in scanner coordinates."""

from pathlib import Path

import numpy as np

from bids_app.checks import Checks
from bids_app.errors import Exit, UserError
from bids_app.reading.numbers import read_numbers
from bids_app.reading.scans import check_scan, checksum
from bids_app.selection import Participant
from isobrain.arrays import Array
from isobrain.errors import DataError
from isobrain.fascicles.gradients import B0_LIMIT, FEWEST_DIRECTIONS, Gradients, fsl_to_scanner
from workflows.inputs import DiffusionRun, Scan

_UNIT_WITHIN = 0.05


def read_diffusion(
    path: Path, participant: Participant, preprocessed: bool, checks: Checks
) -> DiffusionRun | None:
    """None, with a warning, for a series that holds too few directions to be meant for a fit."""
    scan, dataset = check_scan(path, checks), participant.dataset_of(path)
    tables = {
        ending: found[-1]
        for ending in (".b", ".bval", ".bvec")
        if (found := dataset.inherited(path, "dwi", ending))
    }
    if scan.volumes <= FEWEST_DIRECTIONS and len(tables) < 2:
        bvals, bvecs = np.zeros(scan.volumes), np.zeros((scan.volumes, 3))
    elif preprocessed and ".b" in tables:
        tables = {".b": tables[".b"]}
        rows = _read_rows(tables[".b"], 4, scan)
        bvals, bvecs = rows[:, 3], rows[:, :3]
    elif {".bval", ".bvec"} <= set(tables):
        tables.pop(".b", None)
        bvals = _read_rows(tables[".bval"], 1, scan)[:, 0]
        bvecs = fsl_to_scanner(
            np.nan_to_num(_read_rows(tables[".bvec"], 3, scan)), scan.grid.affine
        )
        if preprocessed:
            checks.warnings.append(
                f"{path.name} has no .b file, so its .bvec was read by the BIDS rule. "
                "Look at the directions."
            )
    else:
        raise UserError(
            f"{path} lacks its .bval or its .bvec file. Put both beside it.", Exit.INPUT_MISSING
        )

    lengths = np.linalg.norm(bvecs, axis=1)
    if (traces := (bvals > B0_LIMIT) & (lengths < 1e-6)).any():
        checks.warnings.append(
            f"{path.name}: left out {traces.sum()} trace volume(s), which have no direction."
        )
    if (np.abs(lengths - 1) > _UNIT_WITHIN)[(bvals > B0_LIMIT) & ~traces].any():
        checks.warnings.append(
            f"{path.name}: the b-vectors were scaled to unit length. "
            "If their lengths stand for shells, write those into the b-values."
        )
    try:
        gradients = Gradients.checked(bvals[~traces], bvecs[~traces]) if not traces.all() else None
    except DataError as error:
        raise UserError(f"{next(iter(tables.values()))}: {error}") from error
    if not gradients or gradients.directions < FEWEST_DIRECTIONS:
        checks.warnings.append(
            f"{path.name} has fewer than {FEWEST_DIRECTIONS} directions, so it was skipped."
        )
        return None
    if gradients.weighted.all() and len(gradients.shells) == 1:
        raise UserError(
            f"{path} has no unweighted volume, which FA and MD need. Add the b=0 volumes to it."
        )
    mask = participant.brain_mask(path)
    sources = {path: scan.checksum} | {table: checksum(table) for table in tables.values()}
    sources |= {mask: check_scan(mask, checks).checksum} if mask else {}
    table = tuple(map(tuple, np.column_stack([gradients.bvecs, gradients.bvals]).tolist()))
    return DiffusionRun(
        scan, tuple(np.flatnonzero(~traces).tolist()), table, mask, preprocessed, sources
    )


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
