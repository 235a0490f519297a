"""Rebuild the whole-head template: the mean of IXI's heads, each warped to standard space."""

import sys
from pathlib import Path

import numpy as np

from isobrain.anatomy import Anatomy, prepare_anatomy
from isobrain.anatomy.atlas import HEAD_TEMPLATE
from isobrain.images.nifti import load_volume, save_volume
from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array

_SPACING_MM = 4.0
# Symmetric about the midline.
_GRID = Grid.spanning(np.array([-104, -136, -88]), np.array([104, 104, 116]), _SPACING_MM)
# Relative to white matter. How much brighter fat is depends on the sequence.
_BRIGHTEST = 1.3


def design_heads(ageing: Path) -> list[Path]:
    """The odd-numbered people. The others are kept for scoring."""
    return sorted(ageing.glob("sub-*[13579]/anat/*_T1w.nii.gz"))


def in_standard_space(anatomy: Anatomy) -> Array:
    head = anatomy.corrected
    relative = head.data / np.percentile(head.data[anatomy.mask.data], 85)
    blurred = head.with_data(np.minimum(relative, _BRIGHTEST)).antialiased(_SPACING_MM)
    return blurred.sample(anatomy.warp.native_points(_GRID.points()), outside=None)


def save_mean(anatomies: list[Anatomy]) -> None:
    mean = np.mean([in_standard_space(anatomy) for anatomy in anatomies], axis=0)
    percent = np.rint(50 * (mean + mean[::-1])).astype(np.uint8)
    save_volume(Volume(percent, _GRID.affine), HEAD_TEMPLATE)


if __name__ == "__main__":
    save_mean([prepare_anatomy(load_volume(path)) for path in design_heads(Path(sys.argv[1]))])
