"""Fascicles in MRtrix3's three forms. Directions must be in scanner coordinates."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy.spatial.transform import Rotation

from isobrain.images.nifti import save_volume
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

HARMONIC_ORDER = 8
_POWERS = [
    powers for powers in np.ndindex((HARMONIC_ORDER + 1,) * 3) if sum(powers) == HARMONIC_ORDER
]
_BLOCK = 2000


def peaks(directions: Array, weights: Array) -> Array:
    """(..., 3K): each fascicle as a vector whose length is its weight, and NaN where absent."""
    vectors = np.where(weights[..., None] > 0, directions * weights[..., None], np.nan)
    return vectors.reshape(*weights.shape[:-1], -1).astype(np.float32)


def fodf(directions: Array, weights: Array) -> Array:
    """(..., 45) coefficients. Each fascicle is a lobe that integrates to its weight."""
    present = np.flatnonzero(weights.any(axis=-1))
    shares, axes = (
        weights.reshape(-1, weights.shape[-1]),
        directions.reshape(-1, weights.shape[-1], 3),
    )
    coefficients = np.zeros((len(shares), len(_POWERS)), np.float32)
    for block in np.array_split(present, 1 + len(present) // _BLOCK):
        present_axes = np.where(shares[block, :, None] > 0, axes[block], 0)
        coefficients[block] = (
            np.einsum("vk,mvk->vm", shares[block], _monomials(present_axes)) @ _lobes()
        )
    return coefficients.reshape(*weights.shape[:-1], -1)


def _monomials(directions: Array) -> Array:
    x, y, z = np.cumprod(
        [np.ones(directions.T.shape), *[directions.T] * HARMONIC_ORDER], 0
    ).swapaxes(0, 1)
    return np.array([(x[a] * y[b] * z[c]).T for a, b, c in _POWERS])


@cache
def _lobes() -> Array:
    """From a direction's monomials to its lobe. On the sphere, they span the even harmonics."""
    from dipy.reconst.shm import real_sh_tournier

    x, y, z = (samples := Rotation.random(500, 0).apply([0, 0, 1])).T
    basis, _, order = real_sh_tournier(HARMONIC_ORDER, np.arccos(z), np.arctan2(y, x), legacy=False)
    # Tapered, or the cut-off series would ring into lobes that a tracker follows.
    return np.linalg.lstsq(_monomials(samples).T, basis * np.exp(-0.025 * order * (order + 1)))[0]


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
