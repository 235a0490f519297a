"""Transforms as the files that ANTs, fMRIPrep and 3D Slicer read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from isobrain.errors import DataError
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import Warp
from isobrain.renamed import formerly

_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
_SIGNS = np.array([-1, -1, 1], dtype=np.float32)
# Displacements are rounded to this, far below any registration's error, so that they compress.
_STEP_MM = 2.0**-8
_COMPRESSED = {"compression": "gzip", "shuffle": True}

# An ITK transform: its type, its parameters and its fixed parameters.
_Transform = tuple[str, Array, Array]


def affine_from_itk(parameters: Array, centre: Array) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3] = np.reshape(parameters[:9], (3, 3))
    matrix[:3, 3] = parameters[9:] + centre - matrix[:3, :3] @ centre
    return _RAS_TO_LPS @ matrix @ _RAS_TO_LPS


def _affine_to_itk(affine: Array) -> _Transform:
    lps = _RAS_TO_LPS @ affine @ _RAS_TO_LPS
    return "AffineTransform_double_3_3", np.append(lps[:3, :3], lps[:3, 3]), np.zeros(3)


def _field_to_itk(field: Volume) -> _Transform:
    lps, spacing = _RAS_TO_LPS @ field.affine, field.grid.spacing_mm
    lattice = [field.grid.shape, lps[:3, 3], spacing, (lps[:3, :3] / spacing).ravel()]
    vectors = (np.rint(field.data / _STEP_MM) * _STEP_MM * _SIGNS).transpose(2, 1, 0, 3).ravel()
    return "DisplacementFieldTransform_double_3_3", vectors, np.concatenate(lattice)


def _field_from_itk(vectors: Array, lattice: Array) -> Volume:
    lps = np.eye(4)
    lps[:3, :3] = lattice[9:].reshape(3, 3) * lattice[6:9]
    lps[:3, 3] = lattice[3:6]
    data = vectors.reshape(*lattice[2::-1].astype(int), 3).transpose(2, 1, 0, 3)
    return Volume(data.astype(np.float32, order="C") * _SIGNS, _RAS_TO_LPS @ lps)


def _write_composite(path: Path | str, transforms: list[_Transform]) -> None:
    """ITK applies the last transform to a point first."""
    text = h5py.string_dtype("ascii")
    with h5py.File(path, "w") as file:
        file.create_dataset(
            "TransformGroup/0/TransformType", data=["CompositeTransform_double_3_3"], dtype=text
        )
        for number, (kind, parameters, fixed) in enumerate(transforms, start=1):
            group = file.create_group(f"TransformGroup/{number}")
            group.create_dataset("TransformType", data=[kind], dtype=text)
            group.create_dataset("TransformParameters", data=parameters, **_COMPRESSED)
            group.create_dataset("TransformFixedParameters", data=fixed)


def _read_transform(path: Path | str, number: int) -> tuple[Array, Array]:
    with h5py.File(path, "r") as file:
        group = file[f"TransformGroup/{number}"]
        return group["TransformParameters"][:], group["TransformFixedParameters"][:]


def save_warp(warp: Warp, to_standard: Path | str, to_native: Path | str) -> None:
    """Write the two .h5 files, each named for the way in which it moves *images*."""
    save_warp_to_standard(warp, to_standard)
    save_warp_to_native(warp, to_native)


def save_warp_to_standard(warp: Warp, path: Path | str) -> None:
    _write_composite(path, [_affine_to_itk(warp.affine), _field_to_itk(warp.forward)])


def save_warp_to_native(warp: Warp, path: Path | str) -> None:
    inverse = _affine_to_itk(np.linalg.inv(warp.affine))
    _write_composite(path, [_field_to_itk(warp.backward), inverse])


def load_warp(to_standard: Path | str, to_native: Path | str) -> Warp:
    """Read what `save_warp` wrote."""
    with _blamed_on(to_standard):
        affine = affine_from_itk(*_read_transform(to_standard, 1))
        forward = _field_from_itk(*_read_transform(to_standard, 2))
    with _blamed_on(to_native):
        return Warp(affine, forward, _field_from_itk(*_read_transform(to_native, 1)))


@formerly(pull="transform")
def save_affine(transform: Array, path: Path | str) -> None:
    kind, parameters, centre = _affine_to_itk(transform)
    Path(path).write_text(
        "#Insight Transform File V1.0\n#Transform 0\n"
        f"Transform: {kind}\n"
        f"Parameters: {' '.join(map(str, parameters))}\n"
        f"FixedParameters: {' '.join(map(str, centre))}\n"
    )


def load_affine(path: Path | str) -> Array:
    """Read what `save_affine` wrote."""
    with _blamed_on(path):
        *_, parameters, centre = Path(path).read_text().strip().splitlines()
        numbers = [np.array(line.split()[1:], float) for line in (parameters, centre)]
        if list(map(len, numbers)) != [12, 3] or not np.abs(np.concatenate(numbers)).max() < 1e9:
            raise ValueError("it needs 12 parameters and a centre")
        return affine_from_itk(*numbers)


@contextmanager
def _blamed_on(path: Path | str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise DataError(
            f"{path} is no transform that isobrain wrote ({error}). Run the analysis again."
        ) from error
