"""What the report shows and says of a map's confidence regions."""

import numpy as np

from isobrain.confidence.thresholds import is_below
from isobrain.images.template import template
from isobrain.maps.formats import VOLUME
from workflows.bands.layout import BandLayout
from workflows.bands.pictures import conclusion, figures, slices
from workflows.bands.words import extent
from workflows.confidence.inputs import Caption
from workflows.confidence.report.sentences import claim, corrected_p, says_nothing
from workflows.confidence.report.viewer import map_viewer
from workflows.confidence.steps.regions import PublishRegions
from workflows.engine.findings import Headline, Page
from workflows.engine.typed_step import describe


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
    sentence = " ".join(_found(layout, words, threshold) for threshold in telling)
    nowhere = f"{claim(words, main, 'nowhere surely')}."
    nothing = says_nothing(layout.band, words)
    is_telling = bool(telling) and not nothing
    page.headlines.append(Headline(sentence if is_telling else nothing or nowhere, is_telling))
    page.notes += corrected_p(layout.band, "so many locations")
    title = claim(words, main, "possibly or surely")
    under = template(1.0) if given.in_mni else None
    if VOLUME in layout.parts:
        peaks = [
            piece.peak for piece in made.pieces if piece.threshold == main and piece.part == VOLUME
        ]
        through_mm = layout.points(VOLUME, np.array(peaks[:1], int))
        page.show(slices(layout, main, under, 1, through_mm), title, "Through its peak.")
    for threshold in given.thresholds or [main]:
        for figure in figures(layout, threshold, under):
            caption = conclusion(layout, threshold)
            page.show(figure, claim(words, threshold, "possibly or surely"), caption, main=True)
    page.view(words.title, map_viewer(made, given, main))


def _telling(layout: BandLayout, thresholds: list[float], words: Caption) -> list[float]:
    """In each direction the threshold that is most worth a sentence, the larger finding first."""
    sizes = {repr(threshold): layout.regions(threshold).inner.sum() for threshold in thresholds}
    passed = sorted((threshold for threshold in thresholds if sizes[repr(threshold)]), key=abs)
    sides = [
        [threshold for threshold in passed if is_below(threshold) == below]
        for below in (False, True)
    ]
    sides = sorted(filter(None, sides), key=lambda side: -sizes[repr(side[0])])
    # Of a comparison one asks first whether it differs at all, and of a mean how large it is.
    return [side[0] if words.subject != words.title else side[-1] for side in sides]


def _found(layout: BandLayout, words: Caption, threshold: float) -> str:
    return f"{claim(words, threshold)} in {extent(layout, layout.regions(threshold).inner)}."
