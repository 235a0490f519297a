"""Mosaics of slices, with outlines and coloured sets drawn over an image."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy import linalg

from isobrain.figures.pixels import show_colours, show_grey
from isobrain.images.binning import binned
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array, bounding_box

_PIXEL_MM = 1.0
_SLICES_APART_MM = 6.0
_MOST_POINTS = 100_000
_LONE_HEIGHT_INCHES = 4.0
_LEGEND_POINTS = (9, 8, 7, 6, 5)
_WIDTH_INCHES = 12.0


@dataclass(frozen=True, eq=False)
class Outline:
    """The line on which a mask or a probability crosses one half."""

    volume: Volume
    colour: str
    name: str


@dataclass(frozen=True, eq=False)
class Labels:
    """An image of 1, 2, 3..., filled with one colour each."""

    volume: Volume
    colours: Sequence[str]
    names: Sequence[str]
    focus: Array | None = None
    """The voxels through which to cut, if not all that are labelled."""
    opacities: Sequence[float] | float = 0.85


def heat_colours(count: int) -> list[str]:
    """From purple to yellow, in an order that survives colour blindness and grey print."""
    return [to_hex(colour) for colour in colormaps["plasma"](np.linspace(1, 0.25, count)[::-1])]


def mosaic(
    background: Volume,
    frame: Volume,
    outlines: Sequence[Outline] = (),
    labels: Labels | None = None,
    cuts: int = 6,
    *,
    paint: Callable[[Axes, Array], None] | None = None,
    through_mm: Array | None = None,
) -> Figure:
    """Axial, coronal and sagittal rows across the mask `frame`, the person's left on the left.

    Slices go through the points `through_mm` (3, n), or else where the labels are. A thin slab
    gets one picture, and with one cut the three views share a row.
    `paint` draws on each row, given the world points of its pixels.
    """
    background = _ready_to_sample(background)
    outlines = [replace(outline, volume=_ready_to_sample(outline.volume)) for outline in outlines]
    # A thin slab is cut along its own plane, however it is tilted.
    thin, tilt = min(frame.grid.shape) < 5, np.eye(4)
    if thin:
        tilt[:3, :3] = linalg.polar(frame.canonical().affine[:3, :3])[0]
    inside = transform_points(tilt.T, _world_points(frame))
    low, high = inside.min(axis=1) - 12, inside.max(axis=1) + 12
    focus = inside
    if labels and labels.volume.data.any():
        marked = labels.volume.data if labels.focus is None else labels.focus
        focus = transform_points(tilt.T, _world_points(labels.volume.with_data(marked)))
    brightest = np.percentile(
        background.sample(transform_points(tilt, inside[:, :: 1 + inside.shape[1] // 20_000])), 99.5
    )
    normals = [2, 1, 0]
    if thin:
        normals, cuts = [int(np.ptp(inside, axis=1).argmin())], 1
    shapes = [np.delete(high - low, normal) for normal in normals]
    figure, rows = _panels([height / width for width, height in shapes], cuts)
    # A row of slices is one picture, since Matplotlib's cost lies in the number of axes.
    for normal, axes in zip(normals, rows, strict=True):
        if through_mm is None:
            places = _places(focus[normal], inside[normal], cuts)
        else:
            places = _places_through(
                transform_points(tilt.T, through_mm)[normal], inside[normal], cuts
            )
        planes = np.concatenate([_plane(low, high, normal, at) for at in places], axis=2)
        points = transform_points(tilt, planes)
        image = background.sample(points)
        show_grey(axes, image, 1.1 * brightest)
        if paint:
            paint(axes, points)
        _draw_overlays(axes, points, outlines, labels, len(places))
        annotate(axes, normal, places)
    entries = [(outline.colour, outline.name) for outline in outlines]
    if labels:
        entries += zip(labels.colours, labels.names, strict=True)
    add_legend(figure, entries)
    return figure


def _panels(aspects: Sequence[float], cuts: int) -> tuple[Figure, Array]:
    """One for each view, whose slices are so many times as high as wide."""
    width = _WIDTH_INCHES if cuts > 1 else _WIDTH_INCHES / 2
    widths = [1 / aspect for aspect in aspects]
    height = 0.35 + (width / cuts * sum(aspects) if cuts > 1 else width / sum(widths))
    if len(aspects) == 1:  # A lone slice would otherwise fill the page.
        width, height = _WIDTH_INCHES, _LONE_HEIGHT_INCHES
    figure = Figure(figsize=(width, height), facecolor="black")
    layout: dict[str, Any] = {"left": 0, "right": 1, "top": 1, "bottom": 0.35 / height}
    layout |= {"wspace": 0, "hspace": 0}
    layout |= {"height_ratios": aspects} if cuts > 1 else {"width_ratios": widths}
    shape = (len(aspects), 1) if cuts > 1 else (1, len(aspects))
    return figure, figure.subplots(*shape, squeeze=False, gridspec_kw=layout).ravel()


def richest_slices(background: Volume, frame: Volume, outline: Outline, cuts: int = 8) -> Figure:
    """The outlined mask's own slices, across the brain's height, that hold the most of it."""
    mask = outline.volume.canonical()
    inside = frame.resampled(mask.grid, order=0).data
    amounts = mask.data.sum(axis=(0, 1)) + inside.mean(axis=(0, 1))
    chosen = fullest_cuts(amounts, cuts, max(1, round(5 / mask.grid.spacing_mm[2])))
    image, box = background.resampled(mask.grid).data, bounding_box(inside, 2)[:2]
    figure = Figure(figsize=(_WIDTH_INCHES, 7.6), facecolor="black")
    panels = figure.subplots(
        2,
        cuts // 2,
        gridspec_kw={"left": 0, "right": 1, "top": 1, "bottom": 0.04, "wspace": 0, "hspace": 0},
    )
    white, aspect = 2 * np.median(image[inside]), mask.grid.spacing_mm[1] / mask.grid.spacing_mm[0]
    for axes in panels.flat:
        axes.set_axis_off()
    for axes, cut in zip(panels.flat, chosen, strict=False):
        show_grey(axes, image[box][..., cut].T, white, aspect)
        if mask.data[box][..., cut].any():
            axes.contour(mask.data[box][..., cut].T, [0.5], colors=outline.colour, linewidths=0.6)
        above_centre_mm = (cut - (len(amounts) - 1) / 2) * mask.affine[2, 2]
        annotate(axes, 2, mask.grid.centre_mm[2:] + above_centre_mm)
    add_legend(figure, [(outline.colour, outline.name)])
    return figure


def fullest_cuts(amounts: Array, most: int, apart: int) -> list[int]:
    """In rising order, the slices that hold the most and lie so many slices apart."""
    amounts, chosen = amounts.copy(), list[int]()
    while len(chosen) < most and amounts.any():
        chosen.append(best := int(amounts.argmax()))
        amounts[max(best - apart + 1, 0) : best + apart] = 0
    return sorted(chosen)


def _ready_to_sample(volume: Volume) -> Volume:
    """Or the whole image would be converted again for each slice."""
    volume = binned(volume)
    return volume.with_data(np.ascontiguousarray(volume.data, np.float32))


def _world_points(mask: Volume) -> Array:
    """Of all its voxels, or of as many as it takes to place the slices."""
    voxels = np.flatnonzero(mask.data)
    return mask.grid.points_at(voxels[:: 1 + len(voxels) // _MOST_POINTS]).astype(np.float32)


def _places(focus_mm: Array, inside_mm: Array, cuts: int) -> Array:
    """Spread over the focus, and over the whole frame where that would show a slice twice."""
    shares = (np.arange(cuts) + 0.5) / cuts
    wanted = [np.quantile(mm, shares, method="nearest") for mm in (focus_mm, inside_mm)]
    places = np.concatenate(wanted)
    firsts = np.sort(np.unique(places.round(), return_index=True)[1])
    return np.sort(places[firsts[:cuts]])


def _places_through(points_mm: Array, inside_mm: Array, cuts: int) -> Array:
    """Through the first points that lie apart, and then over the whole frame."""
    places: list[float] = []
    for at in (*points_mm, *_places(inside_mm, inside_mm, cuts)):
        if all(abs(at - other) >= _SLICES_APART_MM for other in places):
            places.append(at)
    return np.sort(places[:cuts])


def _plane(low: Array, high: Array, normal: int, at_mm: float) -> Array:
    across, up = (np.arange(low[i], high[i], _PIXEL_MM) for i in range(3) if i != normal)
    return np.insert(np.array(np.meshgrid(across, up)), normal, at_mm, axis=0)


def _draw_overlays(
    axes: Axes, points: Array, outlines: Sequence[Outline], labels: Labels | None, cuts: int
) -> None:
    if labels:
        colours = to_rgba_array(list(labels.colours))
        colours[:, 3] = labels.opacities
        palette = np.rint(255 * np.vstack([np.zeros(4), colours])).astype(np.uint8)
        numbers = labels.volume.sample(points, order=0).astype(np.intp)
        show_colours(axes, palette.take(numbers, axis=0, mode="clip"))
    for outline in outlines:
        values = outline.volume.sample(points)
        values[:, :: values.shape[1] // cuts] = np.nan  # No line joins one slice to the next.
        if np.nanmin(values) < 0.5 < np.nanmax(values):
            axes.contour(values, [0.5], colors=outline.colour, linewidths=0.7, algorithm="serial")


def annotate(axes: Axes, normal: int, places_mm: Array) -> None:
    """Caption the slices that lie side by side in these axes."""
    axes.set_axis_off()
    for number, at_mm in enumerate(places_mm):
        captions = [(0.02, 0.02, f"{'xyz'[normal]} = {at_mm:.0f}")]
        if normal != 0 and number == 0:
            captions += [(0.03, 0.9, "L"), (0.91, 0.9, "R")]
        for across, height, caption in captions:
            left = (number + across) / len(places_mm)
            axes.text(left, height, caption, color="white", fontsize=9, transform=axes.transAxes)


def add_legend(figure: Figure, entries: Sequence[tuple[str, str]]) -> None:
    """A row of colours and their names, at the foot of a dark figure."""
    if not entries:
        return
    ruler = RendererAgg(1, 1, figure.dpi)
    for points in _LEGEND_POINTS:  # The largest letters with which the row fits.
        legend = figure.legend(
            handles=[Patch(color=colour, label=name) for colour, name in entries],
            loc="lower center",
            ncols=len(entries),
            frameon=False,
            labelcolor="white",
            fontsize=points,
            borderaxespad=0.1,
        )
        if (
            points == _LEGEND_POINTS[-1]
            or legend.get_window_extent(ruler).width <= figure.bbox.width
        ):
            return
        legend.remove()
