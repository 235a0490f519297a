"""Two visits side by side, with their difference."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from isobrain.figures.slices import add_legend, annotate, fullest_cuts
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

_COLOURS = ("#ff8c1a", "#56b4e9")
_CUTS, _APART_MM = 5, 6


def side_by_side(images: Mapping[str, Array], labels: Volume, names: Sequence[str]) -> Figure:
    """A row for each of two images, in units of white matter on the labels' upright grid."""
    before, after = images.values()
    amounts = (labels.data > 0).sum(axis=(0, 1)) + (after > 0).mean(axis=(0, 1))
    cuts = fullest_cuts(amounts, _CUTS, round(_APART_MM / labels.grid.spacing_mm[2]))

    def strip(image: Array) -> Array:
        return np.hstack([image[..., cut].T for cut in cuts])

    rows = {name: (image, 0.2, 1.9) for name, image in images.items()} | {
        "difference": (after - before, -0.6, 0.6)
    }
    height = 0.35 + 3 * 12 / _CUTS * after.shape[1] / after.shape[0]
    figure = Figure(figsize=(12, height), facecolor="black")
    layout = {"left": 0, "right": 1, "top": 1, "bottom": 0.35 / height, "hspace": 0}
    for axes, (name, (image, low, high)) in zip(
        figure.subplots(3, gridspec_kw=layout), rows.items(), strict=True
    ):
        axes.imshow(strip(image), cmap="gray", vmin=low, vmax=high, origin="lower")
        annotate(axes, 2, labels.affine[2, 3] + labels.affine[2, 2] * np.array(cuts))
        axes.text(
            0.1, 0.96, name, color="yellow", ha="center", transform=axes.transAxes, parse_math=False
        )
    for label, colour in enumerate(_COLOURS, start=1):
        if (marked := strip(labels.data == label)).any():
            axes.contour(marked, [0.5], colors=colour, linewidths=0.8)
    add_legend(figure, list(zip(_COLOURS, names, strict=True)))
    return figure
