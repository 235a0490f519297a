"""What the report shows and says of the design's contrasts, and of how sure each is."""

import numpy as np

from isobrain.bold.collinearity import HARDLY_ESTIMABLE
from isobrain.figures.series import contrast_plot
from isobrain.images.nifti import load_volume
from isobrain.maps.formats import VOLUME
from workflows.activation.steps.bands import BoundContrast, ReviewContrasts
from workflows.bands.pictures import conclusion, figures, slices
from workflows.bands.viewer import band_viewer
from workflows.bands.words import extent
from workflows.engine.findings import Cell, Headline, Page, Table
from workflows.engine.packing import packed_image
from workflows.engine.typed_step import describe

_REGIONS_SHOWN = 10


@describe.register
def _contrasts(made: ReviewContrasts.Made, given: ReviewContrasts.Given, page: Page) -> None:
    page.show(
        contrast_plot(given.contrasts, made.conditions, made.correlations),
        "Contrasts of the conditions, and their collinearity",
        "Each contrast's weights, and how the regressors correlate once confounds and drifts are "
        "removed.",
        role="detail",
    )
    rows: list[list[Cell]] = []
    for (name, weights), inflation in zip(given.contrasts.items(), made.inflations, strict=True):
        terms = " ".join(f"{weight:+g} {condition}" for condition, weight in weights.items())
        rows.append([name, terms, inflation if np.isfinite(inflation) else "cannot be estimated"])
        if HARDLY_ESTIMABLE < inflation < np.inf:
            page.warnings.append(
                f"{name} can hardly be estimated: its variance is inflated {inflation:.0f} times, "
                "since its regressors resemble others, or drift or motion. Ask for a difference "
                "of conditions, or lengthen --high-pass if the blocks are long."
            )
    page.tables.append(Table("Contrasts", ["contrast", "weights", "variance_inflation"], rows))


@describe.register
def _band(made: BoundContrast.Made, given: BoundContrast.Given, page: Page) -> None:
    if not (layout := made.layout):
        return
    band, inner = layout.band, layout.regions(0.0).inner
    found = (
        f"surely above 0 in {extent(layout, inner)}" if inner.any() else "nowhere surely above 0"
    )
    page.headlines.append(Headline(f"{given.label} is {found}.", bool(inner.any())))
    pieces = layout.pieces(0.0, inner_only=True)[:_REGIONS_SHOWN]
    # Veins and the brain's edge have wild estimates, which would crowd the slider.
    ends = [0, *np.nanpercentile(band.estimate, [0.1, 99.9]), np.nanmax(band.lower)]
    title = f"Confidence regions of {given.label}"
    viewer = band_viewer(layout, pieces, 0.0, [*ends, np.nanmin(band.upper)])
    viewer |= {"title": given.label, "subject": given.label, "units": "%"}
    if set(layout.parts) == {VOLUME}:
        under = load_volume(given.underlay) if given.underlay else given.load_space().t1w
        viewer["underlay"] = packed_image(under.resampled(layout.analysed.grid), layout.analysed)
        peak_mm = layout.points(VOLUME, np.array([piece.peak for piece in pieces[:1]], int))
        stills = [slices(layout, 0.0, under, 1, peak_mm)]
    else:
        stills = list(figures(layout, 0.0, None))
    for still in stills:
        page.show(
            still, title, f"The effect is at least 0. {conclusion(layout, 0.0)}", role="detail"
        )
    page.view(given.label, viewer)
    page.methods.append(
        f"Each contrast got a {100 * (1 - given.alpha):g}% simultaneous confidence band by a wild "
        "bootstrap of the whitened residuals, with standard errors from their spectrum at the "
        "contrast's own frequencies. The band was inverted into confidence regions (Qin, Davenport "
        "and Schwartzman)."
    )
