"""Each person's values of several measures, against one variable."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from isobrain.numerics.arrays import Array

_ACROSS = 3


def scatter_plots(
    titles: Sequence[str], samples: Array, x: Array, x_name: str, levels: Sequence[str] = ()
) -> Figure:
    """A panel for each column of samples (rows, measures). With `levels`, x numbers them."""
    down, across = -(-len(titles) // _ACROSS), min(len(titles), _ACROSS)
    figure = Figure(figsize=(12, 3.4 * down * (_ACROSS / across) ** 0.5), layout="constrained")
    jitter = np.random.default_rng(0).uniform(-0.15, 0.15, len(x)) * bool(levels)
    for number, (title, values) in enumerate(zip(titles, samples.T, strict=True), start=1):
        axes, known = figure.add_subplot(down, across, number), np.isfinite(values)
        axes.scatter(x + jitter, values, 22, "#0072b2", alpha=0.6, linewidths=0)
        for level in np.unique(x[known]) if levels else ():
            axes.hlines(values[known & (x == level)].mean(), level - 0.3, level + 0.3, "#d55e00")
        if levels:
            axes.set_xticks(range(len(levels)), levels, parse_math=False)
            axes.set_xlim(-0.5, len(levels) - 0.5)
        elif np.ptp(x[known]):
            ends = np.array([x[known].min(), x[known].max()])
            axes.plot(ends, np.polyval(np.polyfit(x[known], values[known], 1), ends), "#d55e00")
        axes.set_title(title, fontsize=12, parse_math=False)
        axes.set_xlabel(x_name, fontsize=12, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    return figure
