"""Time series on a surface or in grayordinates, and maps in the format of their series."""

from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.imageglobals import LoggingOutputSuppressor

from isobrain.errors import DataError
from isobrain.images.nifti import (
    load_grid,
    load_volume,
    reading_image,
    require_within_limits,
    save_volume,
)
from isobrain.images.scans import load_scan
from isobrain.images.volumes import Volume
from isobrain.maps.formats import write_cifti, write_gifti
from isobrain.maps.gifti import open_gifti
from isobrain.numerics.arrays import Array


def map_extension(series: Path | str) -> str:
    """That of the maps which are made from a series, or from another map."""
    if str(series).endswith(".gii"):
        return ".func.gii"
    return ".dscalar.nii" if str(series).endswith((".dtseries.nii", ".dscalar.nii")) else ".nii.gz"


def surface_shape(path: Path | str) -> tuple[int, int]:
    """(locations, volumes) of a GIFTI or a CIFTI series."""
    image = _open(path)
    return (
        (len(image.darrays[0].data), _gifti_columns(image).shape[1])
        if isinstance(image, nib.GiftiImage)
        else image.shape[::-1]
    )


def load_courses(path: Path | str) -> Array:
    """(locations, volumes), with 0 for what is missing."""
    if map_extension(path) == ".nii.gz":
        data = load_scan(path).data
        return data.reshape(-1, data.shape[3])
    with reading_image(path):
        image = _open(path)
        values = (
            _gifti_columns(image)
            if isinstance(image, nib.GiftiImage)
            else np.asarray(image.dataobj, np.float32).T
        )
    return np.nan_to_num(values, posinf=0, neginf=0)


def load_map(path: Path | str) -> Array:
    return (
        load_volume(path).data.ravel()
        if map_extension(path) == ".nii.gz"
        else load_courses(path)[:, 0]
    )


def save_map(values: Array, like: Path | str, path: Path | str, hemisphere: str = "") -> None:
    """A flat map, on the grid or the vertices of the file `like`."""
    if map_extension(like) == ".nii.gz":
        grid = load_grid(like)
        save_volume(Volume(values.reshape(grid.shape), grid.affine), path)
    elif map_extension(like) == ".dscalar.nii":
        write_cifti(values, _open(like).header.get_axis(1), path)
    else:
        write_gifti(
            values,
            hemisphere or _open(like).meta["AnatomicalStructurePrimary"][len("Cortex")],
            path,
        )


def _open(path: Path | str) -> nib.GiftiImage | nib.Cifti2Image:
    with reading_image(path), LoggingOutputSuppressor():
        image = open_gifti(path) if str(path).endswith(".gii") else nib.load(path)
    if isinstance(image, nib.Cifti2Image) and image.ndim == 2:
        require_within_limits(path, image.shape[1], image.shape[0])
    elif not (
        isinstance(image, nib.GiftiImage)
        and len({array.data.shape for array in image.darrays}) == 1
    ):
        raise DataError(f"{path} is no series of surface maps. Make it again.")
    return image


def _gifti_columns(image: nib.GiftiImage) -> Array:
    return np.column_stack([array.data for array in image.darrays]).astype(np.float32)
