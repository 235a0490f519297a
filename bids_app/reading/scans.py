"""Checking an image file without loading it."""

import gzip
import hashlib
import math
from itertools import product
from pathlib import Path

import nibabel as nib
import numpy as np

from bids_app.files.text import require_file
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.images.nifti import grid_of, open_nifti, reading_image
from isobrain.images.volumes import Grid, transform_points
from isobrain.maps.series import map_extension, surface_shape
from workflows.engine.inputs import Scan

# About half a brain's height. Less fits the template in many places.
SMALLEST_BRAIN_VIEW_MM = 60.0
# A qform's quaternion is rounded, which moves the far corner of a grid by up to a tenth of this.
_SAME_PLACE_MM = 1.0


def checksum(path: Path) -> str:
    require_file(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_scan(path: Path, checks: Checks) -> Scan:
    require_file(path)
    if map_extension(path) != ".nii.gz":
        locations, volumes = surface_shape(path)
        return Scan(path, checksum(path), Grid((locations, 1, 1), np.eye(4)), volumes)
    image = open_nifti(path)
    grid = grid_of(image)
    if image.get_data_dtype().kind not in "iuf":
        raise UserError(f"{path} holds colours or complex numbers. Supply the magnitude image.")
    _require_whole(path, image)
    if not image.header["sform_code"] and not image.header["qform_code"]:
        checks.warnings.append(
            f"{path.name} has neither an sform nor a qform, so its left and right are a guess."
        )
    elif image.header["sform_code"] and image.header["qform_code"]:
        _compare_affines(path, image, checks)
    return Scan(path, checksum(path), grid, math.prod(image.shape[3:]))


def check_head(path: Path, checks: Checks) -> Scan:
    scan = check_scan(path, checks)
    if scan.volumes != 1:
        raise UserError(f"{path} holds {scan.volumes} volumes. Store each in a file of its own.")
    if scan.grid.extent_mm.min() < SMALLEST_BRAIN_VIEW_MM or scan.grid.extent_mm.max() > 1000:
        size = " x ".join(f"{side:.0f}" for side in scan.grid.extent_mm)
        raise UserError(
            f"{path} spans {size} mm, which is no view of a whole human brain. Correct its voxel "
            "sizes, or leave it out with --bids-filter-file."
        )
    return scan


def _compare_affines(path: Path, image: nib.Nifti1Image, checks: Checks) -> None:
    sform, qform = image.get_sform(), image.get_qform()
    corners = np.array(list(product(*[(0.0, side) for side in grid_of(image).shape]))).T
    apart_mm = np.linalg.norm(transform_points(sform - qform, corners), axis=0).max()
    if np.linalg.det(sform) * np.linalg.det(qform) < 0:
        how = "disagree on left and right"
    elif apart_mm > _SAME_PLACE_MM:
        how = f"differ by up to {apart_mm:.1f} mm, and other programs may read the qform"
    else:
        return
    checks.warnings.append(f"{path.name}: the sform and the qform {how}. The sform was used.")


def _require_whole(path: Path, image: nib.Nifti1Image) -> None:
    needed = image.dataobj.offset + math.prod(image.shape) * image.get_data_dtype().itemsize
    found = path.stat().st_size
    if path.suffix == ".gz":
        # A gzip file ends with its length. Only when that is off is the whole of it unpacked.
        with path.open("rb") as file:
            file.seek(-4, 2)
            if int.from_bytes(file.read(), "little") == needed % 2**32:
                return
        with reading_image(path), gzip.open(path) as unpacked:
            found = unpacked.seek(needed)
    if found < needed:
        raise UserError(
            f"{path} is cut short: {found} of {needed} bytes. Copy or download it again."
        )
