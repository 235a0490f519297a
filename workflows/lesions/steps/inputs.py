"""What the steps that segment a FLAIR are told of it, and how they prepare it."""

from pathlib import Path
from typing import NamedTuple

from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.scans import load_head
from isobrain.images.volumes import Volume
from isobrain.lesions.prepare import PreparedFlair, prepare_flair
from isobrain.numerics.arrays import Array
from isobrain.registration.itk_files import load_warp
from isobrain.registration.transforms import Warp
from isobrain.tissue.model import Tissues, segment_tissue
from workflows.anatomy.places import SpaceInput


class Loaded(NamedTuple):
    flair: Volume
    anatomy: tuple[Volume, Array, Warp] | None
    tissues: Tissues | None
    scan: PreparedFlair


class FlairInput(SpaceInput):
    flair: Path
    t1w: Path | None = None
    """Without it and the next three, the FLAIR serves alone."""
    t1w_mask: Path | None = None
    to_standard: Path | None = None
    to_native: Path | None = None
    model: Path | None = None
    """None for the shipped one."""
    seed: int = 0

    def prepare(self) -> Loaded:
        flair, anatomy = load_head(self.flair), self._load_anatomy()
        tissues = segment_tissue(*anatomy) if anatomy else None
        return Loaded(flair, anatomy, tissues, prepare_flair(flair, anatomy, self.seed, tissues))

    def _load_anatomy(self) -> tuple[Volume, Array, Warp] | None:
        if not self.t1w:
            return None
        if not (self.t1w_mask and self.to_standard and self.to_native):
            raise ValueError("A T1w needs its mask and both files of its warp.")
        warp = load_warp(self.to_standard, self.to_native)
        return load_volume(self.t1w), load_mask(self.t1w_mask).data, warp
