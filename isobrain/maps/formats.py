"""NIfTI, GIFTI and CIFTI maps, each read to one flat vector and written back from one."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

import nibabel as nib
import numpy as np
from nibabel.imageglobals import LoggingOutputSuppressor

from isobrain.errors import DataError
from isobrain.images.nifti import load_grid, reading_image, require_within_limits, save_volume
from isobrain.images.volumes import Grid, Volume
from isobrain.maps.gifti import open_gifti
from isobrain.numerics.arrays import Array

VOLUME = "volume"
HEMISPHERES = {"L": "Left", "R": "Right"}

MapFiles = Mapping[str, Path | str]
"""One map's files: by hemisphere for GIFTI, and otherwise a single one under ""."""


class Part(NamedTuple):
    """A volume or a hemisphere, and which of the flat vector's locations lie in it."""

    shape: tuple[int, ...]
    locations: Array
    indices: Array
    """For each of those locations, its flat index in this part."""
    affine: Array | None = None

    def spread(self, values: Array, fill: float = np.nan) -> Array:
        spread = np.full(self.shape, fill, values.dtype)
        spread.flat[self.indices] = values[self.locations]
        return spread


class MapFormat(Protocol):
    size: int
    parts: dict[str, Part]

    def write(self, values: Array, files: MapFiles) -> None: ...


class NiftiFormat:
    def __init__(self, grid: Grid) -> None:
        self.grid, self.size = grid, int(np.prod(grid.shape))
        everywhere = np.arange(self.size)
        self.parts = {VOLUME: Part(grid.shape, everywhere, everywhere, grid.affine)}

    def write(self, values: Array, files: MapFiles) -> None:
        save_volume(Volume(values.reshape(self.grid.shape), self.grid.affine), files[""])


class GiftiFormat:
    """The hemispheres end to end, so that one guarantee covers both."""

    def __init__(self, files: MapFiles) -> None:
        self.size, self.parts = 0, {}
        for hemisphere in sorted(files):
            vertices = np.arange(len(_read_gifti(files[hemisphere])))
            self.parts[hemisphere] = Part(vertices.shape, self.size + vertices, vertices)
            self.size += len(vertices)

    def read(self, files: MapFiles) -> Array:
        halves = {hemisphere: _read_gifti(files[hemisphere]) for hemisphere in self.parts}
        for hemisphere, values in halves.items():
            if values.shape != self.parts[hemisphere].shape:
                raise DataError(
                    f"{files[hemisphere]} has {len(values)} vertices where the first person has "
                    f"{self.parts[hemisphere].shape[0]}. Resample everyone to one mesh."
                )
        return np.concatenate(list(halves.values()))

    def write(self, values: Array, files: MapFiles) -> None:
        for hemisphere, path in files.items():
            write_gifti(self.parts[hemisphere].spread(values, 0), hemisphere, path)


class CiftiFormat:
    def __init__(self, files: MapFiles) -> None:
        self._axis = axis = _read_cifti(files[""])[1]
        self.size, self.parts = len(axis), {}
        for hemisphere, side in HEMISPHERES.items():
            name = f"CIFTI_STRUCTURE_CORTEX_{side.upper()}"
            if (columns := np.flatnonzero((axis.name == name) & axis.surface_mask)).size:
                self.parts[hemisphere] = Part(
                    (axis.nvertices[name],), columns, axis.vertex[columns]
                )
        if (columns := np.flatnonzero(axis.volume_mask)).size:
            voxels = np.ravel_multi_index(axis.voxel[columns].T, axis.volume_shape)
            self.parts[VOLUME] = Part(axis.volume_shape, columns, voxels, axis.affine)

    def read(self, files: MapFiles) -> Array:
        values, axis = _read_cifti(files[""])
        if axis != self._axis:
            raise DataError(
                f"{files['']} has other grayordinates than the first person's. "
                "Resample everyone to one set."
            )
        return values

    def write(self, values: Array, files: MapFiles) -> None:
        write_cifti(values, self._axis, files[""])


def write_gifti(values: Array, hemisphere: str, path: Path | str) -> None:
    structure = nib.gifti.GiftiMetaData(
        AnatomicalStructurePrimary=f"Cortex{HEMISPHERES[hemisphere]}"
    )
    nib.GiftiImage(
        darrays=[nib.gifti.GiftiDataArray(values.astype(np.float32))], meta=structure
    ).to_filename(path)


def write_cifti(values: Array, axis: nib.cifti2.BrainModelAxis, path: Path | str) -> None:
    image = nib.Cifti2Image(values[None].astype(np.float32), (nib.cifti2.ScalarAxis(["map"]), axis))
    image.nifti_header.set_intent("NIFTI_INTENT_CONNECTIVITY_DENSE_SCALARS")
    image.to_filename(path)


def format_of(files: MapFiles) -> NiftiFormat | GiftiFormat | CiftiFormat:
    if "" not in files:
        return GiftiFormat(files)
    if str(files[""]).endswith(".dscalar.nii"):
        return CiftiFormat(files)
    return NiftiFormat(load_grid(files[""]))


def _read_gifti(path: Path | str) -> Array:
    arrays = [np.squeeze(array.data) for array in open_gifti(path).darrays]
    if len(arrays) != 1 or arrays[0].ndim != 1:
        raise DataError(f"{path} must hold one value for each vertex. Store each map on its own.")
    return arrays[0].astype(np.float32)


def _read_cifti(path: Path | str) -> tuple[Array, nib.cifti2.BrainModelAxis]:
    # Nibabel complains of the zero voxel sizes that many writers leave in a CIFTI's header.
    with reading_image(path), LoggingOutputSuppressor():
        image = nib.load(path)
        if not isinstance(image, nib.Cifti2Image) or image.shape[0] != 1:
            raise DataError(f"{path} must be a CIFTI file of one map. Store each map on its own.")
        require_within_limits(path, image.shape[1], 1)
        return np.asarray(image.dataobj, np.float32)[0], image.header.get_axis(1)
