"""The corrected masks that `--edits` names."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import nibabel as nib
import numpy as np

from bids_app.discovery.dataset import NIFTI, participants_in
from bids_app.discovery.selection import Selection, map_folders
from bids_app.files.names import BidsName
from bids_app.reading.results import current_records
from bids_app.reading.scans import check_scan, checksum
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import Grid, Volume, transform_points
from workflows.engine.inputs import Scan

_IMAGE = re.compile(r"\.(nii|gii|img|mgz|mgh|mif|mnc|nrrd|nhdr|mha|mhd|dcm)\b", re.IGNORECASE)
# Editors round the affine, and store it again as a quaternion.
_MOST_SHIFT_VOXELS = 0.25
_MOST_LABELS = 255


def find_edits(selection: Selection) -> dict[str, Path]:
    """Every image at any depth, by its name without the extension."""
    if not (root := selection.edits):
        return {}
    _check_folder(root, selection.output_dir)
    edits: dict[str, Path] = {}
    roots = [selection.bids_dir, *(map_folders(selection) if selection.is_group else ())]
    people = {label for folder in roots for label in participants_in(folder)}
    for path in _images_in(root):
        name = BidsName.of(path)
        if _is_published_to(path.resolve(), selection.output_dir.resolve()):
            raise UserError(f"The edit {path} is a link to a result. Replace it by a copy.")
        if name.extension not in NIFTI:
            raise UserError(
                f"The edit {path} does not end in .nii.gz or .nii. Save it as NIfTI under the "
                "result's name; in 3D Slicer, export the segmentation as a label map."
            )
        if name.get("sub") not in people:
            raise UserError(
                f"The edit {path} names no participant of {selection.bids_dir}. Name it as the "
                "mask that it replaces, such as sub-01_label-L_mask.nii.gz."
            )
        if (other := edits.setdefault(edit_key(name), path)) != path:
            raise UserError(f"{other} and {path} are edits of one mask. Remove one of them.")
    return edits


def edit_key(name: BidsName) -> str:
    return str(name.with_suffix(name.suffix))


def _check_folder(root: Path, output_dir: Path) -> None:
    if not root.is_dir():
        raise UserError(
            f"--edits {root} is not a folder. Check the path, or the container's mounts.",
            Exit.INPUT_MISSING,
        )
    root, output_dir = root.resolve(), output_dir.resolve()
    if output_dir.is_relative_to(root) or _is_published_to(root, output_dir):
        raise UserError(
            f"--edits {root} overlaps the results in {output_dir}, which are written to. "
            "Copy the corrected masks to a folder of their own.",
            Exit.USAGE,
        )


def _is_published_to(path: Path, output_dir: Path) -> bool:
    return path.is_relative_to(output_dir) and (
        path.relative_to(output_dir).parts[0].startswith(("sub-", "group", ".work"))
    )


def _images_in(root: Path) -> Iterator[Path]:
    for top, folders, files in os.walk(root, followlinks=True):
        folders[:] = sorted(folder for folder in folders if not folder.startswith("."))
        for file in sorted(files):
            if not file.startswith(".") and _IMAGE.search(file):
                yield Path(top, file)


def check_edit(path: Path, scan: Scan, may_be_empty: bool, checks: Checks) -> Scan:
    """It must be a mask with the scan's voxels, in any order of axes."""
    edit, image = check_scan(path, checks), load_volume(path)
    if not _has_voxels_of(image, scan.grid):
        raise UserError(
            f"The edit {path} ({_described(edit.grid)}) is not on the grid of {scan.path.name} "
            f"({_described(scan.grid)}). Draw it on that scan, and save it without cropping or "
            "resampling; in 3D Slicer, export it with that scan as the reference volume."
        )
    values = np.unique(image.data)
    are_labels = len(values) <= _MOST_LABELS and np.allclose(values, values.round(), atol=0.01)
    if values[0] < -0.01 or (len(values) > 2 and not are_labels):
        raise UserError(
            f"The edit {path} holds {len(values)} values from {values[0]:g} to {values[-1]:g}, "
            "and so is no mask. Save it with 0 outside and 1 inside."
        )
    if values[0] > 0:
        raise UserError(f"The edit {path} marks every voxel. Save it with 0 outside the mask.")
    if values[-1] <= 0 and not may_be_empty:
        raise UserError(f"The edit {path} is empty. Save the mask again, or remove the file.")
    if len(values) > 2:
        checks.notes.append(f"{path.name} has {len(values) - 1} labels, which all count as inside.")
    return edit


def _has_voxels_of(image: Volume, grid: Grid) -> bool:
    """ITK's editors also drop any shear, as a qform does."""
    stored = image.reoriented_like(grid.affine).grid
    header = nib.Nifti1Header()
    header.set_qform(grid.affine)
    corners = np.array(list(product(*[(0.0, side) for side in grid.shape]))).T
    return stored.shape == grid.shape and any(
        np.abs(transform_points(np.linalg.inv(affine) @ stored.affine, corners) - corners).max()
        < _MOST_SHIFT_VOXELS
        for affine in (grid.affine, header.get_qform())
    )


def _described(grid: Grid) -> str:
    shape = " x ".join(map(str, grid.shape))
    size = " x ".join(f"{side:.3g}" for side in grid.spacing_mm)
    centre = ", ".join(f"{along:.1f}" for along in grid.centre_mm)
    return f"{shape} voxels of {size} mm, centred at {centre}"


def require_applied(selection: Selection, participants: Sequence[str]) -> None:
    """The group stage reads only results, so they must have been made from the edits."""
    for path in find_edits(selection).values():
        if (label := BidsName.of(path).get("sub") or "") not in participants:
            continue
        used = {
            (uri.rpartition("/")[2].rpartition(":")[2], source["sha256"])
            for root in map_folders(selection)
            for record in current_records(root, [label])
            for uri, source in record.provenance.get("inputs", {}).items()
        }
        if (path.name, checksum(path)) not in used:
            raise UserError(
                f"The results of sub-{label} were not made from the edit {path}. "
                "Run the participant stage with --edits first."
            )
