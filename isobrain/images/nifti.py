"""The one reader and the one writer of NIfTI volumes."""

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

import nibabel as nib
import numpy as np
from isal import igzip, isal_zlib
from nibabel.filebasedimages import ImageFileError
from nibabel.spatialimages import HeaderDataError

from isobrain.errors import DataError
from isobrain.images import limits
from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array

_MM_PER_UNIT = {"meter": 1000.0, "micron": 0.001}
# NIfTI's codes for what a qform and an sform lead to.
_SCANNER, _ALIGNED = 1, 2
_BROKEN: tuple[Any, ...] = (
    OSError,
    EOFError,
    zlib.error,
    isal_zlib.error,
    ExpatError,
    ImageFileError,
    HeaderDataError,
)


@contextmanager
def reading_image(path: Path | str) -> Iterator[None]:
    """Turn the many ways in which an image file can be broken into one clear error."""
    try:
        yield
    except _BROKEN as error:
        raise DataError(
            f"{path} cannot be read as an image ({error}). Copy or download it again."
        ) from error


def open_nifti(path: Path | str) -> nib.Nifti1Image:
    """The image with its header read, and its voxels still on disk."""
    with reading_image(path):
        image = nib.load(path)
    if not isinstance(image, nib.Nifti1Image) or image.ndim < 2:
        raise DataError(f"{path} is not a NIfTI volume. Convert the scan again.")
    require_within_limits(path, math.prod(image.shape[:3]), math.prod(image.shape[3:]))
    return image


def require_within_limits(path: Path | str, voxels: int, volumes: int) -> None:
    if not (
        0 < voxels <= limits.VOXELS
        and 0 < volumes <= limits.VOLUMES
        and voxels * volumes <= limits.VALUES
    ):
        raise DataError(
            f"{path} claims {volumes:,} volume(s) of {voxels:,} voxels. The limits are "
            f"{limits.VOLUMES:,} volumes, {limits.VOXELS:,} voxels and {limits.VALUES:,} values in "
            "all. Check its header, or crop it."
        )


def grid_of(image: nib.Nifti1Image) -> Grid:
    """The image's lattice: by its sform if set, else its qform, else its voxel sizes alone."""
    affine = np.array(image.affine, dtype=float)
    if not np.isfinite(affine).all() or abs(np.linalg.det(affine)) < 1e-12:
        raise DataError(
            f"{image.get_filename()} has no usable voxel-to-world matrix. "
            "Convert the scan again, or repair its sform."
        )
    affine[:3] *= _MM_PER_UNIT.get(image.header.get_xyzt_units()[0], 1.0)
    return Grid((*image.shape, 1)[:3], affine)


def load_grid(path: Path | str) -> Grid:
    return grid_of(open_nifti(path))


def load_series(path: Path | str, missing: float = 0.0) -> Volume:
    """A 4-D float32 series, in which NaN and infinity become `missing`."""
    image = open_nifti(path)
    grid = grid_of(image)
    with reading_image(path):
        if _is_gzipped(path):
            with igzip.open(path) as stream:
                data = np.asarray(type(image).from_stream(stream).dataobj, dtype=np.float32)
        else:
            data = np.asarray(image.dataobj, dtype=np.float32)
    if not np.isfinite([data.min(), data.max()]).all():
        data = np.nan_to_num(data, copy=False, nan=missing, posinf=missing, neginf=missing)
    return Volume(data.reshape((*grid.shape, -1), order="F"), grid.affine)


def load_volume(path: Path | str, missing: float = 0.0) -> Volume:
    """A 3-D float32 image. A series of length one counts as 3-D."""
    return only_volume(load_series(path, missing), path)


def only_volume(series: Volume, path: Path | str) -> Volume:
    if series.data.shape[3] != 1:
        raise DataError(
            f"{path} holds {series.data.shape[3]} volumes where one is expected. "
            "Store each volume in a file of its own."
        )
    return series.with_data(series.data[..., 0])


def load_mask(path: Path | str) -> Volume:
    volume = load_volume(path)
    return volume.with_data(volume.data > 0.5)


def load_mask_on(path: Path | str, grid: Grid) -> Volume:
    """Someone else's mask on our grid. Whatever is above 0 is inside."""
    stored = load_volume(path).resampled(grid, order=0)
    if not (stored.data > 0).any():
        raise DataError(
            f"{path} is empty, or does not overlap its scan. Supply a mask of that scan."
        )
    return stored.with_data(stored.data > 0)


def save_volume(volume: Volume, path: Path | str, bits: int | None = None) -> None:
    """Write masks as uint8, other integers as they are, and the rest as float32.

    With `bits`, finite values are stored as int16 with a scale factor, which is a power of two:
    the largest of them is rounded to that many bits.
    """
    data: Array = volume.data
    step = None
    if bits and np.isfinite(data).all():
        step = 2.0 ** (math.ceil(math.log2(max(float(data.max()), -float(data.min())) or 1)) - bits)
        exact, data = data, np.empty_like(data, np.int16)
        slowest = int(np.abs(exact.strides).argmax())
        for plane, values in zip(*(x.swapaxes(0, slowest) for x in (data, exact)), strict=True):
            plane[...] = np.rint(values / step)
    elif data.dtype.kind in "bf":
        data = data.astype(np.uint8 if data.dtype == bool else np.float32, copy=False)
    image = nib.Nifti1Image(data, volume.affine, dtype=data.dtype)
    image.set_qform(volume.affine, _SCANNER)
    image.set_sform(volume.affine, _ALIGNED)
    image.header.set_xyzt_units("mm", "sec")
    if step:
        image.header.set_slope_inter(step, 0)
    save_nifti(image, path)


def save_nifti(image: nib.Nifti1Image, path: Path | str) -> None:
    if not _is_gzipped(path):
        image.to_filename(path)
        return
    # Without a name or a time in the gzip header, equal images are equal files.
    with Path(path).open("wb") as file, igzip.IGzipFile("", "wb", 2, file, mtime=0) as stream:
        image.to_stream(stream)


def _is_gzipped(path: Path | str) -> bool:
    """ISA-L then stands in for zlib: it reads twice as fast, and writes five times as fast."""
    return str(path).endswith(".nii.gz")
