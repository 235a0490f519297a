"""A statistical map in colour, under the outlines of its level sets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_hex
from matplotlib.figure import Figure
from scipy import ndimage

from isobrain.figures.pixels import show_colours
from isobrain.figures.slices import Outline, mosaic
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

_COLOURS = LinearSegmentedColormap.from_list(
    "signed", [(0, "#b8f6ff"), (0.499, "#1848d8"), (0.501, "#c01410"), (1, "#fff070")]
)
# Colours fade in between these sizes of z, so that weak values show and anatomy does too.
_FAINT_Z, _SOLID_Z = 1.0, 4.0
_DIMMING = 0.35
_MOST_PEAKS = 30


@dataclass(frozen=True, eq=False)
class SignedMap:
    values: Volume
    unit: str
    z: Volume
    """How solid each voxel is drawn."""


def set_colours(count: int) -> list[str]:
    """From green to white, so that they stand out on warm colours and differ in lightness."""
    return [to_hex(colour) for colour in colormaps["Greens"](np.linspace(0, 0.6, count)[::-1])]


def strongest_places(z: Volume, mask: Volume, sets: Sequence[Outline]) -> Array:
    """World points (3, n) of the highest peaks. Those that more sets hold come first."""
    peaks = mask.data & (z.data == ndimage.maximum_filter(z.data, 5))
    held = np.sum(
        [np.zeros(peaks.sum()), *(outline.volume.data[peaks] for outline in sets)], axis=0
    )
    return z.grid.points_in(peaks)[:, np.lexsort((-z.data[peaks], -held))[:_MOST_PEAKS]]


def map_mosaic(
    background: Volume, mask: Volume, shown: SignedMap, sets: Sequence[Outline], through_mm: Array
) -> Figure:
    sure = mask.data & (np.abs(shown.z.data) >= _SOLID_Z)
    reach = np.percentile(np.abs(shown.values.data[sure if sure.any() else mask.data]), 95) or 1.0
    scale = ScalarMappable(Normalize(-reach, reach), _COLOURS)

    def paint(axes: Axes, points: Array) -> None:
        colours = scale.to_rgba(shown.values.sample(points))
        solid = np.interp(np.abs(shown.z.sample(points)), (_FAINT_Z, _SOLID_Z), (0, 1))
        # The colours and a dark veil under them, as one layer, since each layer is slow to draw.
        colours[..., 3] = 1 - (1 - solid) * (1 - _DIMMING)
        colours[..., :3] *= (solid / colours[..., 3])[..., None]
        show_colours(axes, (255 * colours).astype(np.uint8))

    figure = mosaic(background, mask, sets, paint=paint, through_mm=through_mm)
    _add_colour_bar(figure, scale, shown.unit)
    return figure


def _add_colour_bar(figure: Figure, scale: ScalarMappable, unit: str) -> None:
    """In a strip added at the top."""
    width, height = figure.get_size_inches()
    figure.set_size_inches(width, taller := height + 0.45)
    for axes in figure.axes:
        box = axes.get_position(original=True)
        axes.set_position(
            (box.x0, box.y0 * height / taller, box.width, box.height * height / taller)
        )
    strip = figure.add_axes((0.35, 1 - 0.2 / taller, 0.3, 0.12 / taller))
    figure.colorbar(scale, strip, orientation="horizontal")
    strip.tick_params(colors="white", labelsize=8, length=2)
    strip.text(1.03, 0.5, unit, color="white", fontsize=9, va="center", transform=strip.transAxes)
