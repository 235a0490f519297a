"""A forest plot: each region's estimate, with its interval."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from isobrain.numerics.arrays import Array

_SURE, _UNSURE = "#d55e00", "#66707f"


def forest(names: Sequence[str], estimate: Array, lower: Array, upper: Array, label: str) -> Figure:
    """From the top down. An interval that leaves out 0 is coloured, and its dot is filled."""
    figure = Figure(figsize=(12, 1 + 0.36 * len(names)), layout="constrained")
    axes, rows, sure = figure.subplots(), np.arange(len(names)), (lower > 0) | (upper < 0)
    colours = np.where(sure, _SURE, _UNSURE).tolist()
    axes.axvline(0, color="black", linewidth=0.8)
    axes.hlines(rows, lower, upper, colors=colours, linewidths=3)
    faces = np.where(sure, _SURE, "white").tolist()
    axes.scatter(estimate, rows, 90, faces, edgecolors=colours, zorder=3)
    axes.set_yticks(rows, names, fontsize=19, parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="x", labelsize=15)
    figure.supxlabel(label, fontsize=17, parse_math=False, wrap=True)
    axes.spines[["top", "right"]].set_visible(False)
    return figure
