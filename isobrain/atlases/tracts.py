"""The 64 overlapping white-matter tracts of HCP1065 (Yeh 2022)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from isobrain.atlases.atlas import DATA, values_at
from isobrain.atlases.cerebra import stored_names
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

# The HCP's terms ask for these very words of whoever publishes a result that uses the atlas.
HCP_ACKNOWLEDGEMENT = (
    "Data were provided in part by the Human Connectome Project, WU-Minn Consortium (Principal "
    "Investigators: David Van Essen and Kamil Ugurbil; 1U54MH091657) funded by the 16 NIH "
    "Institutes and Centers that support the NIH Blueprint for Neuroscience Research; and by the "
    "McDonnell Center for Systems Neuroscience at Washington University."
)


@dataclass(frozen=True, eq=False)
class Tracts:
    bits: Volume
    """Bit k - 1 of a voxel says whether tract k passes through it."""
    names: Mapping[int, str]

    def members(self, points: Array) -> Iterator[tuple[int, Array]]:
        bits = values_at(self.bits, points)
        for index in self.names:
            yield index, np.flatnonzero(bits & np.uint64(1 << (index - 1)))


@cache
def tracts() -> Tracts:
    with np.load(DATA / "hcp1065.npz") as stored:
        bits = np.zeros(stored["shape"], np.uint64)
        for number, (corner, shape) in enumerate(
            zip(stored["corners"], stored["sizes"], strict=True)
        ):
            box = tuple(map(slice, corner, corner + shape))
            mask = np.unpackbits(stored[f"mask{number}"], count=shape.prod()).reshape(shape)
            bits[box] |= mask.astype(np.uint64) << np.uint64(number)
        return Tracts(Volume(bits, stored["affine"]), stored_names("hcp1065"))
