"""What the report shows and says of a map's confidence regions."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from isobrain.confidence.thresholds import is_below
from isobrain.figures.slices import Labels, mosaic
from isobrain.figures.surfaces import surface_views
from isobrain.images.template import template
from isobrain.maps.formats import VOLUME
from isobrain.numerics.arrays import Array
from workflows.confidence.inputs import Caption
from workflows.confidence.layout import BandLayout
from workflows.confidence.report.sentences import claim, listed, number, says_nothing
from workflows.confidence.report.viewer import map_viewer
from workflows.confidence.steps.regions import PublishRegions
from workflows.engine.findings import Headline, Page
from workflows.engine.typed_step import describe

# The paper's blue, yellow and red, in Okabe and Ito's shades for colour-blind readers.
PAPER_COLOURS = ("#56b4e9", "#f0e442", "#d55e00")
_OPACITIES = (0.4, 0.45, 1.0)
_LEGEND = ("possibly (outer set)", "best guess (estimate)", "surely (inner set)")
# Of the inner set, below which a structure is not worth naming.
_LEAST_SHARE = 0.02


@describe.register
def _regions(made: PublishRegions.Made, given: PublishRegions.Given, page: Page) -> None:
    layout, words = made.layout, given.words
    if not given.thresholds:
        page.notes.append("The thresholds were chosen from the band, which covers all.")
    if layout.lacks_mesh:
        page.warnings.append(
            "No mesh has these maps' vertices, so the surface has no pictures and no table of "
            "regions. Name the left and the right surface with --meshes."
        )
    if undetermined := int(layout.band.undetermined.sum()):
        page.notes.append(
            f"{undetermined:,} locations have an endless band, for want of variance or of "
            "people. They lie in every outer set, and in no inner set."
        )
    telling = _telling(layout, made.thresholds, words)
    main = telling[0] if telling else made.thresholds[0]
    sentence = " ".join(_found(layout, words, own) for own in telling)
    nowhere = f"{claim(words, main, 'nowhere surely')}."
    nothing = says_nothing(layout.band, words)
    is_telling = bool(telling) and not nothing
    page.headlines.append(Headline(sentence if is_telling else nothing or nowhere, is_telling))
    title = claim(words, main, "possibly or surely")
    if VOLUME in layout.parts:
        peaks = [own.peak for own in made.pieces if own.threshold == main and own.part == VOLUME]
        through_mm = layout.points(VOLUME, np.array(peaks[:1], int))
        page.show(_slices(layout, main, given.in_mni, 1, through_mm), title, "Through its peak.")
    for threshold in given.thresholds or [main]:
        for figure in _figures(layout, threshold, given.in_mni):
            caption = _conclusion(layout, threshold)
            page.show(figure, claim(words, threshold, "possibly or surely"), caption, main=True)
    page.view(words.title, map_viewer(made, given, main))


def _telling(layout: BandLayout, thresholds: list[float], words: Caption) -> list[float]:
    """In each direction the threshold that is most worth a sentence, the larger finding first."""
    sizes = {repr(own): layout.regions(own).inner.sum() for own in thresholds}
    passed = sorted((own for own in thresholds if sizes[repr(own)]), key=abs)
    sides = [[own for own in passed if is_below(own) == below] for below in (False, True)]
    sides = sorted(filter(None, sides), key=lambda own: -sizes[repr(own[0])])
    # Of a comparison one asks first whether it differs at all, and of a mean how large it is.
    return [own[0] if words.subject != words.title else own[-1] for own in sides]


def _found(layout: BandLayout, words: Caption, threshold: float) -> str:
    inner = layout.regions(threshold).inner
    size = f"{inner.sum():,} {'grayordinates' if VOLUME in layout.parts else 'vertices'}"
    if set(layout.parts) == {VOLUME}:
        size = f"{number(inner.sum() * layout.analysed.grid.voxel_ml, 2)} mL"
    numbers, names = layout.names
    counts = np.bincount(numbers[inner])
    least = min(_LEAST_SHARE * inner.sum(), counts[1:].max(initial=1) / 4)
    most = [names[own] for own in np.argsort(-counts, stable=True) if own and counts[own] > least]
    return f"{claim(words, threshold)} in {size}{f': {listed(most)}' if most else ''}."


def _figures(layout: BandLayout, threshold: float, in_mni: bool) -> Iterator[Figure]:
    if VOLUME in layout.parts:
        yield _slices(layout, threshold, in_mni, 6)
    if layout.meshes:
        labels = layout.regions(threshold).labels()
        painted = {
            name: (mesh, layout.parts[name].spread(labels, 0))
            for name, mesh in layout.meshes.items()
        }
        yield surface_views(painted, PAPER_COLOURS, _LEGEND)


def _slices(
    layout: BandLayout, threshold: float, in_mni: bool, cuts: int, through_mm: Array | None = None
) -> Figure:
    sets, analysed = layout.volume(layout.regions(threshold).labels(), 0), layout.analysed
    focus = next((sets.data >= rank for rank in (3, 2) if (sets.data >= rank).any()), None)
    drawn = Labels(sets, PAPER_COLOURS, _LEGEND, focus, _OPACITIES)
    background = template(1.0) if in_mni else analysed
    return mosaic(background, analysed, labels=drawn, cuts=cuts, through_mm=through_mm)


def _conclusion(layout: BandLayout, threshold: float) -> str:
    regions = layout.regions(threshold)
    return (
        f"With {100 * (1 - layout.band.alpha):g}% confidence, that holds in all of the inner set "
        f"({regions.inner.sum():,} locations), and in no analysed place outside the outer set "
        f"({regions.outer.sum():,}). The estimate holds {regions.estimated.sum():,}."
    )
