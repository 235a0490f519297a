"""Pictures of a run's time axis."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from isobrain.numerics.arrays import Array

_MOST_LABELS = 24


def motion_plot(parameters: Array, displacement_mm: Array, first_volume: int) -> Figure:
    """Translations, rotations and framewise displacement, from rows of six parameters."""
    figure = Figure(figsize=(12, 3.6))
    figure.subplots_adjust(left=0.06, right=0.93, top=0.97, bottom=0.13, hspace=0.1)
    shifts, turns, jumps = figure.subplots(3, 1, sharex=True)
    volumes = first_volume + np.arange(len(parameters))
    shifts.plot(volumes, parameters[:, :3], linewidth=1, label=list("xyz"))
    turns.plot(volumes, np.degrees(parameters[:, 3:]), linewidth=1)
    jumps.plot(volumes, displacement_mm, color="black", linewidth=1)
    shifts.set_ylabel("shift (mm)")
    turns.set_ylabel("turn (°)")
    jumps.set(ylabel="FD (mm)", xlabel="volume")
    shifts.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def design_plot(names: Sequence[str], rows: Array) -> Figure:
    """A design matrix with time running across, each regressor scaled to its own range."""
    height = 0.6 + 0.17 * min(len(rows), 80)
    figure = Figure(figsize=(12, height))
    figure.subplots_adjust(left=0.13, right=0.99, top=0.99, bottom=0.5 / height)
    axes = figure.subplots()
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-3)
    axes.imshow(rows, aspect="auto", cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    axes.set_yticks(range(len(rows)), names, fontsize=8, parse_math=False)
    axes.set_xlabel("steady-state volume")
    return figure


def contrast_plot(
    contrasts: Mapping[str, Mapping[str, float]], conditions: Sequence[str], correlations: Array
) -> Figure:
    """The contrasts' weights, beside the correlations between the conditions."""
    terms = list(
        dict.fromkeys([*conditions, *(term for row in contrasts.values() for term in row)])
    )
    weights = np.array([[row.get(term, 0) for term in terms] for row in contrasts.values()])
    height = 1.6 + 0.3 * min(max(len(contrasts), len(conditions)), _MOST_LABELS)
    figure = Figure(figsize=(12, height), layout="constrained")
    for axes, title, values, rows, columns in zip(
        figure.subplots(1, 2),
        ("weights", "correlations"),
        (weights, correlations),
        (list(contrasts), conditions),
        (terms, conditions),
        strict=True,
    ):
        most = 1.5 * np.abs(values).max()
        axes.imshow(values, aspect="auto", cmap="RdBu_r", vmin=-most, vmax=most)
        axes.set_title(title)
        if max(values.shape) > _MOST_LABELS:
            continue
        axes.set_yticks(range(len(rows)), rows, fontsize=8, parse_math=False)
        axes.set_xticks(
            range(len(columns)), columns, fontsize=8, parse_math=False, rotation=30, ha="right"
        )
        for row, column in np.argwhere(np.abs(values) >= 0.005):
            shown = f"{values[row, column].round(2):g}"
            axes.text(column, row, shown, fontsize=7, ha="center", va="center")
    return figure
