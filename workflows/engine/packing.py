"""Arrays as text for the pages' scripts: little-endian, gzipped, and in base 64."""

import base64
import gzip
from typing import Any

import numpy as np
from scipy import ndimage

from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

Packed = dict[str, str]

_MARGIN_MM = 6


def packed(array: Array, kind: str) -> Packed:
    """`kind` is NumPy's name for the type, such as "u1" or "f4"."""
    squeezed = gzip.compress(np.asarray(array).astype(f"<{kind}").tobytes(), 4, mtime=0)
    return {"kind": kind, "packed": base64.b64encode(squeezed).decode()}


def unpacked(text: str, kind: str) -> Array:
    return np.frombuffer(gzip.decompress(base64.b64decode(text)), f"<{kind}")


def packed_volume(volume: Volume, kind: str = "u1") -> dict[str, Any]:
    """Of whole numbers that fit the `kind`, with x running fastest."""
    return {
        "shape": volume.grid.shape,
        "affine": volume.affine.tolist(),
        "voxels": packed(volume.data.ravel("F"), kind),
    }


def packed_image(image: Volume, brain: Volume) -> dict[str, Any]:
    """A scan in grey, blank beyond a margin of the brain, so that a page shows no face."""
    near, inside = (volume.cropped_to(brain.data, _MARGIN_MM) for volume in (image, brain))
    sizes = 1 + 2 * np.rint(_MARGIN_MM / brain.grid.spacing_mm).astype(int)
    shown = near.with_data(near.data * ndimage.maximum_filter(inside.data, sizes)).canonical()
    if shown.grid.spacing_mm.max() < 0.9:
        shown = shown.upright(1.0)
    white = 1.1 * np.percentile(image.data[brain.data], 99.5) or 1.0
    # The eye misses nothing at 64 greys, and they take fewer bytes.
    return packed_volume(shown.with_data(4 * np.rint(63 * (shown.data / white).clip(0, 1))))
