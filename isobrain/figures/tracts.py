"""Tracts as streamlines over the brain's outline, and measures along them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageDraw

from isobrain.figures.pixels import show_colours
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array

_COLUMNS, _PIXELS = 8, 256
_MOST_DRAWN = 120


def tract_gallery(tracts: Mapping[str, Array], fa: Volume) -> Figure:
    """Each tract's streamlines (n, points, 3), over the FA of the slab in which it lies.

    A tract of one side is seen from the left, and a commissure from above or from behind.
    Red runs left to right, green front to back, and blue up and down.
    """
    rows = math.ceil(len(tracts) / _COLUMNS)
    sheet = Image.new("RGBA", (_COLUMNS * _PIXELS, rows * _PIXELS), "black")
    figure = Figure(figsize=(12, 12 * rows / _COLUMNS), facecolor="black")
    axes, brain = figure.add_axes((0, 0, 1, 1)), fa.grid.points_in(fa.data > 0)
    low, high = brain.min(axis=1), brain.max(axis=1)
    for number, (name, streamlines) in enumerate(tracts.items()):
        row, column = divmod(number, _COLUMNS)
        panel = _panel(streamlines, name, fa, (low + high) / 2, 1.2 * (high - low).max())
        sheet.paste(panel, (column * _PIXELS, row * _PIXELS))
        place = (column + 0.5) / _COLUMNS, 1 - (row + 0.02) / rows
        look = {"color": "white", "fontsize": 8, "ha": "center", "va": "top"}
        axes.text(*place, _in_two_lines(name), look, transform=axes.transAxes)
    show_colours(axes, np.array(sheet)[::-1])
    axes.set_axis_off()
    return figure


def _panel(streamlines: Array, name: str, fa: Volume, centre: Array, side_mm: float) -> Image.Image:
    normal = 0 if name.startswith(("Left", "Right")) else 1 if name.endswith("Body") else 2
    across, up = (axis for axis in range(3) if axis != normal)
    # Rows of pixels run downward, and from the left the nose points left.
    signs = np.array([-1 if normal == 0 else 1, -1])
    centre = centre + 0.07 * side_mm * (np.arange(3) == up)
    points = np.zeros((3, _PIXELS, _PIXELS), np.float32)
    offsets = (np.indices((_PIXELS, _PIXELS))[::-1] / _PIXELS - 0.5) * side_mm
    points[[across, up]] = centre[[across, up], None, None] + signs[:, None, None] * offsets
    points[normal] = np.median(streamlines[..., normal]) if len(streamlines) else centre[normal]
    panel = Image.fromarray((fa.sample(points).clip(0, 1) ** 0.7 * 170).astype(np.uint8))
    pen = ImageDraw.Draw(panel := panel.convert("RGBA"))
    for line in streamlines[:: 1 + len(streamlines) // _MOST_DRAWN]:
        pixels = ((line - centre)[:, [across, up]] * signs / side_mm + 0.5) * _PIXELS
        steps = np.abs(np.diff(line, axis=0))
        colours = (60 + 195 * steps / np.maximum(steps.max(axis=1, keepdims=True), 1e-9)).astype(
            int
        )
        for segment, colour in zip(
            np.hstack([pixels[:-1], pixels[1:]]).tolist(), colours.tolist(), strict=True
        ):
            pen.line(segment, tuple(colour))
    if not len(streamlines):
        pen.text((_PIXELS / 2, _PIXELS / 2), "missing", "#ffb000", anchor="mm", font_size=28)
    return panel


def _in_two_lines(name: str) -> str:
    words = name.split()
    half = min(range(len(words)), key=lambda at: abs(len(" ".join(words[:at])) - len(name) / 2))
    return f"{' '.join(words[:half])}\n{' '.join(words[half:])}".strip()


def band_profiles(
    bands: Mapping[str, Sequence[Array]], label: str, against_zero: bool = True
) -> Figure:
    """For each tract its nodes, estimate, lower and upper bound. Sure stretches are marked."""
    columns = min(len(bands), 3)
    rows = math.ceil(len(bands) / columns)
    figure = Figure(figsize=(12, 1 + 2.8 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
    for axes, (name, (nodes, estimate, lower, upper)) in zip(panels, bands.items(), strict=False):
        axes.fill_between(nodes, lower, upper, color="#56b4e9", alpha=0.35, linewidth=0)
        axes.plot(nodes, estimate, color="#0072b2")
        if against_zero:
            axes.axhline(0, color="black", linewidth=0.8)
            sure = np.where((lower > 0) | (upper < 0), estimate, np.nan)
            axes.plot(nodes, sure, ".-", color="#d55e00", linewidth=4)
        axes.set_title(_in_two_lines(name) if len(name) > 28 else name, size=15, parse_math=False)
        axes.set_xlabel("node", size=13)
        axes.tick_params(labelsize=13)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in panels[len(bands) :]:
        axes.set_axis_off()
    figure.suptitle(label, size=16, parse_math=False, wrap=True)
    return figure


def person_profiles(fa: Mapping[str, Sequence[float]]) -> Figure:
    """A panel for each tract, with both sides. All share one axes, which is quick to draw."""
    kinds = list(dict.fromkeys(map(_without_side, fa)))
    rows = math.ceil(len(kinds) / 6)
    figure = Figure(figsize=(12, 1.6 * rows))
    axes = figure.add_axes((0.01, 0.01, 0.98, 0.98), xlim=(0, 6), ylim=(-rows, 0))
    for number, kind in enumerate(kinds):
        row, column = divmod(number, 6)
        x, y = column + np.array([0.12, 0.95]), -row - 0.95 + 0.7 * np.array([0, 0.5, 1])
        axes.hlines(y, *x, color="#d5dae1", linewidth=0.6)
        axes.text(x.mean(), y[2] + 0.02, _in_two_lines(kind), size=9, ha="center")
        axes.text(x[0] - 0.01, y[1], "0.5", size=7, ha="right", va="center")
        for name in (name for name in fa if _without_side(name) == kind):
            colour = {"Left": "#0072b2", "Right": "#d55e00"}.get(name.split()[0], "black")
            axes.plot(
                np.linspace(x[0], x[1], len(fa[name])),
                y[0] + 0.7 * np.array(fa[name]),
                color=colour,
            )
    axes.set_axis_off()
    return figure


def _without_side(name: str) -> str:
    return name.removeprefix("Left ").removeprefix("Right ")
