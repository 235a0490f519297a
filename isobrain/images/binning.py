"""Very fine voxels, averaged to about a millimetre.

Most are the scanner's own interpolation. They hold little more than those of the models' training,
and cost four to eight times the time and the memory.
"""

import numpy as np

from isobrain.images.volumes import Volume

_FINEST_MM = 0.6


def is_fine(image: Volume) -> bool:
    return bool(image.grid.spacing_mm.min() < _FINEST_MM)


def binned(image: Volume) -> Volume:
    """A 3-D image as it is, unless an axis is so fine. The last bin may hold fewer voxels."""
    data, affine = image.data, image.affine.copy()
    for axis, spacing_mm in enumerate(image.grid.spacing_mm):
        if spacing_mm >= _FINEST_MM:
            continue
        factor, along = int(2 * _FINEST_MM / spacing_mm), np.moveaxis(data, axis, 0)
        sums = along[::factor].astype(np.float32)
        for start in range(1, factor):
            sums[: len(along[start::factor])] += along[start::factor]
        counts = np.bincount(np.arange(len(along)) // factor).astype(np.float32)
        sums /= counts[:, None, None]
        data = np.moveaxis(sums, 0, axis)
        affine[:, 3] += affine[:, axis] * (factor - 1) / 2
        affine[:, axis] *= factor
    return Volume(data, affine)
