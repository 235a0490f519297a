"""What the report shows and says of a band."""

import json
from collections.abc import Iterator

from matplotlib.figure import Figure

from isobrain.confidence.band import ConfidenceBand
from isobrain.figures.slices import Labels, mosaic
from isobrain.figures.surfaces import surface_views
from isobrain.images.template import template
from isobrain.maps.formats import VOLUME
from isobrain.numerics.arrays import Array
from workflows.confidence.layout import SET_NAMES, BandLayout
from workflows.confidence.steps import EstimateBand, PublishRegions
from workflows.confidence.viewer import viewer_data
from workflows.engine.findings import Page, Picture, Table
from workflows.engine.typed_step import describe

PAPER_COLOURS = ("#2f6fff", "#ffe11a", "#f01e1e")
_REGIONS_SHOWN = 8
_METHODS = {
    "binomial": "exact binomial bounds (Clopper and Pearson 1934), Bonferroni-corrected",
    "hoeffding": "Hoeffding's (1963) bounds for values in [0, 1], Bonferroni-corrected",
}


@describe.register
def _band(made: EstimateBand.Made, given: EstimateBand.Given, page: Page) -> None:
    band, count = made.found, len(given.people)
    page.warnings += made.doubts_of_coverage
    zeros = "" if given.fractions else ", as do zeros around the brain in a map without NaN"
    page.notes += [
        f"Method: {band.method}. {band.reason}",
        f"The {band.people.size:,} locations where at least {made.fewest_present} of the {count} "
        f"people have data were analysed; {(band.people < count).sum():,} of them lack someone. "
        f"NaN marks missing data{zeros}.",
    ]
    if undetermined := int(band.undetermined.sum()):
        page.warnings.append(
            f"{undetermined:,} locations have an endless band, for want of variance or of "
            "people. They lie in every outer set, and in no inner set."
        )
    method = _METHODS.get(band.method) or (
        f"the {band.method} bootstrap ({given.n_boot} samples, quantile {band.quantile:.2f})"
    )
    smoothing = f", smoothed by {given.smoothing_mm:g} mm FWHM," if given.smoothing_mm else ""
    page.methods.append(
        f"For {given.label}, the maps of {count} people{smoothing} gave a "
        f"{100 * (1 - band.alpha):g}% simultaneous confidence band by {method}, which was "
        "inverted into confidence regions (Qin, Davenport and Schwartzman)."
    )


@describe.register
def _regions(made: PublishRegions.Made, given: PublishRegions.Given, page: Page) -> None:
    layout = made.layout
    if not given.thresholds:
        page.notes.append("The thresholds were chosen from the band, which covers all.")
    if layout.lacks_mesh:
        page.warnings.append(
            "No mesh has these maps' vertices, so the surface has no pictures and no table of "
            "regions. Name the left and the right surface with --meshes."
        )
    for threshold in made.thresholds:
        labels = layout.band.regions(threshold).labels()
        claim = f"{given.quantity} {'≤' if threshold < 0 else '≥'} {threshold:g}"
        for figure in _figures(layout, labels, given.in_mni):
            page.show(figure, f"Regions for {claim}", _conclusion(layout.band, labels, claim))
        rows = [list(row[1:]) for row in made.regions.rows if row[0] == threshold]
        page.tables.append(
            Table(
                f"Largest regions for {claim}", [*made.regions.columns[1:]], rows[:_REGIONS_SHOWN]
            )
        )
    content = viewer_data(layout, made.thresholds, given.quantity, given.in_mni)
    (path := page.folder / "viewer.json").write_text(json.dumps(content))
    page.viewers.append(Picture(given.label, "", str(path)))


def _figures(layout: BandLayout, labels: Array, in_mni: bool) -> Iterator[Figure]:
    if VOLUME in layout.parts:
        sets, analysed = layout.volume(labels, 0), layout.analysed
        focus = next((sets.data >= rank for rank in (3, 2) if (sets.data >= rank).any()), None)
        drawn = Labels(sets, PAPER_COLOURS, SET_NAMES, focus)
        yield mosaic(template(1.0) if in_mni else analysed, analysed, labels=drawn)
    if layout.meshes:
        painted = {
            name: (mesh, layout.parts[name].spread(labels, 0))
            for name, mesh in layout.meshes.items()
        }
        yield surface_views(painted, PAPER_COLOURS, SET_NAMES)


def _conclusion(band: ConfidenceBand, labels: Array, claim: str) -> str:
    inner, estimated, outer = ((labels >= rank).sum() for rank in (3, 2, 1))
    return (
        f"With {100 * (1 - band.alpha):g}% confidence, {claim} in all of the inner set "
        f"({inner:,} locations), and in no analysed place outside the outer set ({outer:,}). "
        f"The estimate holds {estimated:,}."
    )
