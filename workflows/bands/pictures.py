"""Still pictures of the three sets."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from isobrain.figures.slices import Labels, mosaic
from isobrain.figures.surfaces import surface_views
from isobrain.images.volumes import Volume
from isobrain.maps.formats import VOLUME
from isobrain.numerics.arrays import Array
from workflows.bands.layout import BandLayout

# The paper's blue, yellow and red, in Okabe and Ito's shades for colour-blind readers.
PAPER_COLOURS = ("#56b4e9", "#f0e442", "#d55e00")
_OPACITIES = (0.4, 0.45, 1.0)
_LEGEND = ("possibly (outer set)", "best guess (estimate)", "surely (inner set)")
WASH_SHARES = {"outer": 0.5, "estimate": 0.25}
"""A set that exceeds the inner one by this share of the map is not drawn. At a threshold of 0,
noise alone puts half of the map in the estimate."""


def _drawn(layout: BandLayout, threshold: float) -> tuple[Array, tuple[str, ...]]:
    """The labels without those of a set that would wash over the map, and the legend."""
    labels, legend = layout.regions(threshold).labels(), list(_LEGEND)
    analysed = np.isfinite(layout.band.estimate).sum()
    inner, estimate, outer = ((labels >= rank).sum() / analysed for rank in (3, 2, 1))
    hidden = 0
    if estimate - inner > WASH_SHARES["estimate"]:
        hidden = 2
    elif outer - inner > WASH_SHARES["outer"]:
        hidden = 1
    for rank, share in enumerate((outer, estimate)[:hidden]):
        legend[rank] = f"{legend[rank].split(' (')[0]}: {share:.0%}, not drawn"
    return labels * (labels > hidden), tuple(legend)


def figures(layout: BandLayout, threshold: float, under: Volume | None) -> Iterator[Figure]:
    if VOLUME in layout.parts:
        yield slices(layout, threshold, under, 6)
    if layout.meshes:
        labels, legend = _drawn(layout, threshold)
        painted = {
            name: (mesh, layout.parts[name].spread(labels, 0))
            for name, mesh in layout.meshes.items()
        }
        yield surface_views(painted, PAPER_COLOURS, legend)


def slices(
    layout: BandLayout,
    threshold: float,
    under: Volume | None,
    cuts: int,
    through_mm: Array | None = None,
) -> Figure:
    labels, legend = _drawn(layout, threshold)
    sets, analysed = layout.volume(labels, 0), layout.analysed
    focus = next((sets.data >= rank for rank in (3, 2) if (sets.data >= rank).any()), None)
    drawn = Labels(sets, PAPER_COLOURS, legend, focus, _OPACITIES)
    return mosaic(under or analysed, analysed, labels=drawn, cuts=cuts, through_mm=through_mm)


def conclusion(layout: BandLayout, threshold: float) -> str:
    regions = layout.regions(threshold)
    return (
        f"With {100 * (1 - layout.band.alpha):g}% confidence, that holds in all of the inner set "
        f"({regions.inner.sum():,} locations), and in no analysed place outside the outer set "
        f"({regions.outer.sum():,}). The estimate holds {regions.estimated.sum():,}."
    )
