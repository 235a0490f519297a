"""Reading a scanner's magnitude images, and mending what conversion did to their values."""

import warnings
from pathlib import Path

import numpy as np

from isobrain.errors import DataWarning
from isobrain.images.nifti import load_series, only_volume, open_nifti
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly

_MOST_VOLUMES_EXAMINED = 8


def load_scan(path: Path | str) -> Volume:
    """A 4-D series, with a `DataWarning` if its values had wrapped around and were mended."""
    series, stored = load_series(path), open_nifti(path).dataobj
    span = 2**8 if stored.dtype == np.int8 else 2**16
    # A writer that sets an intercept has chosen the signed range on purpose.
    if stored.inter == 0 and stored.slope > 0 and has_overflowed(series.data, stored.slope, span):
        negative = series.data < 0
        series.data[negative] += span * stored.slope
        warnings.warn(
            f"{Path(path).name} holds unsigned values stored as signed, so its brightest "
            f"{negative.sum():,} had wrapped around to below 0. They were mended here. "
            "Convert the scan again for other programs.",
            DataWarning,
            stacklevel=2,
        )
    return series


def load_head(path: Path | str) -> Volume:
    """The same for an anatomical image, which is 3-D."""
    return only_volume(load_scan(path), path)


@formerly("has_wrapped")
def has_overflowed(series: Array, step: float, span: int) -> bool:
    """Whether integers, times `step`, jump from the top of their signed range to the bottom.

    Truly signed images change sign by passing through 0, so that neighbours of unlike sign are
    close together. In a wrapped image they are closer together once `span` is added.
    """
    lowest = series.min(axis=(0, 1, 2)) / step
    if not -span / 2 - 1 < lowest.min() < -span / 4 or series.max() / step > span / 2:
        return False
    values = series[..., np.argsort(lowest)[:_MOST_VOLUMES_EXAMINED]] / step
    if np.abs(values - values.round()).max() > 0.1:
        return False
    pairs = []
    for axis in range(3):
        along = np.moveaxis(values, axis, 0)
        crossing = (along[1:] < 0) != (along[:-1] < 0)
        pairs.append(np.sort([along[1:][crossing], along[:-1][crossing]], axis=0))
    below, above = np.concatenate(pairs, axis=1)
    if not below.size:
        return False
    # Padding and a stripped image's background say nothing. They are 0, or the commonest below it.
    distinct, counts = np.unique(below, return_counts=True)
    jumps = (above - below)[(above != 0) & (below != distinct[counts.argmax()])]
    return bool(jumps.size and np.median(jumps) > span / 2)
