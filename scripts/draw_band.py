"""Draw the manual's picture of a band and its three sets, from 40 simulated people."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

from isobrain.confidence import confidence_band

THRESHOLD = 1.0

place = np.linspace(0, 100, 500)
truth = sum(
    height * np.exp(-0.5 * ((place - centre) / width) ** 2)
    for height, centre, width in ((2.1, 32, 11), (0.95, 76, 7))
)
noise = ndimage.gaussian_filter1d(
    np.random.default_rng(3).normal(size=(40, place.size)), 18, mode="wrap"
)
band = confidence_band(truth + 0.8 * noise / noise.std())
regions = band.regions(THRESHOLD)

figure = Figure(figsize=(9, 4.6), layout="constrained")
curves, bars = figure.subplots(2, sharex=True, height_ratios=(3, 1))
curves.fill_between(place, band.lower, band.upper, color="0.85", label="95% band")
curves.plot(place, band.estimate, color="0.35", label="estimate")
curves.plot(place, truth, "k:", label="true effect, which you never see")
curves.axhline(THRESHOLD, color="#009e73", label="threshold")
curves.set(ylabel="effect (% signal change)", xlim=(0, 100), xticks=[])
curves.legend(frameon=False)

sets = {
    "possibly (outer set)": (regions.outer, "#56b4e9"),
    "best guess (estimate)": (regions.estimated, "#f0e442"),
    "true set": (truth >= THRESHOLD, "black"),
    "surely (inner set)": (regions.inner, "#d55e00"),
}
for row, (where, colour) in enumerate(sets.values()):
    bars.fill_between(place, row - 0.35, row + 0.35, where=where, color=colour, linewidth=0)
bars.set_yticks(range(len(sets)), sets)
bars.set_xlabel("place along a line through the brain")
for axes in (curves, bars):
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).parents[1] / "docs/pictures/band.webp", dpi=130)
