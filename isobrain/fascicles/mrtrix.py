"""Fascicles in MRtrix3's three forms. Directions must be in scanner coordinates."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import nibabel as nib
import numpy as np

from isobrain.images.nifti import save_volume
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

HARMONIC_ORDER = 8
_BLOCK = 20_000


def peaks(directions: Array, weights: Array) -> Array:
    """(..., 3K): each fascicle as a vector whose length is its weight, and NaN where absent."""
    vectors = np.where(weights[..., None] > 0, directions * weights[..., None], np.nan)
    return vectors.reshape(*weights.shape[:-1], -1).astype(np.float32)


def fodf(directions: Array, weights: Array) -> Array:
    """(..., 45) coefficients. Each fascicle is a lobe that integrates to its weight."""
    from dipy.reconst.shm import real_sh_tournier

    present = np.flatnonzero(weights)
    coefficients = np.zeros(
        (weights[..., 0].size, (HARMONIC_ORDER + 1) * (HARMONIC_ORDER + 2) // 2), np.float32
    )
    for block in np.array_split(present, 1 + len(present) // _BLOCK):
        x, y, z = directions.reshape(-1, 3)[block].T
        basis, _, order = real_sh_tournier(
            HARMONIC_ORDER, np.arccos(z.clip(-1, 1)), np.arctan2(y, x), legacy=False
        )
        # Tapered, or the cut-off series would ring into lobes that a tracker follows.
        lobes = basis * np.exp(-0.025 * order * (order + 1)) * weights.flat[block][:, None]
        np.add.at(coefficients, block // weights.shape[-1], lobes)
    return coefficients.reshape(*weights.shape[:-1], -1)


def save_fixels(directions: Volume, weights: Array, path_of: Callable[[str], Path]) -> None:
    """The files "index", "directions" and "weights" of a fixel directory."""
    for name, save in fixel_files(directions, weights).items():
        save(path_of(name))


def fixel_files(directions: Volume, weights: Array) -> dict[str, Callable[[Path], None]]:
    """For each of those, the function that saves it."""
    counts = (weights > 0).sum(axis=3)
    offsets = (counts.cumsum().reshape(counts.shape) - counts) * (counts > 0)
    index = directions.with_data(np.stack([counts, offsets], 3).astype(np.uint32))
    columns = {"directions": directions.data[weights > 0], "weights": weights[weights > 0, None]}
    return {"index": partial(save_volume, index)} | {
        # NIfTI-1 cannot count past 32,767.
        name: nib.Nifti2Image(rows[..., None].astype(np.float32), np.eye(4)).to_filename
        for name, rows in columns.items()
    }
