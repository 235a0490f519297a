"""What the report shows and says of a regional measure's band."""

import numpy as np

from isobrain.confidence.band import ConfidenceBand
from isobrain.figures.forest import forest
from isobrain.numerics.arrays import Array
from workflows.bands.words import listed
from workflows.confidence.inputs import Caption
from workflows.confidence.report.sentences import claim, says_nothing
from workflows.confidence.report.viewer import table_viewer
from workflows.confidence.steps.regions import PublishTable
from workflows.engine.findings import Headline, Page
from workflows.engine.typed_step import describe

_MOST_DRAWN = 10


@describe.register
def _table(made: PublishTable.Made, given: PublishTable.Given, page: Page) -> None:
    band, words = made.found, given.words
    if endless := int(band.undetermined.sum()):
        page.notes.append(
            f"{endless} of the {len(made.names)} regions have an endless band: too few people have "
            "that region, or a value other than 0 in it."
        )
    known = np.flatnonzero(np.isfinite(band.lower))
    clearness = np.abs(band.estimate[known]) / (band.upper - band.lower)[known]
    clearest = known[np.argsort(-clearness, stable=True)]
    page.headlines.append(_headline(band, words, made.names, clearest))
    if (drawn := clearest[:_MOST_DRAWN]).size:
        bounds = band.estimate[drawn], band.lower[drawn], band.upper[drawn]
        units = f" ({words.units})" if words.units else ""
        page.show(
            forest([made.names[region] for region in drawn], *bounds, f"{words.subject}{units}"),
            words.title,
            f"The clearest regions. With {100 * (1 - band.alpha):g}% confidence, all the bars "
            "hold their true values.",
            main=True,
        )
    page.view(words.title, table_viewer(made, given))


def _headline(band: ConfidenceBand, words: Caption, names: list[str], clearest: Array) -> Headline:
    if nothing := says_nothing(band, words):
        return Headline(nothing, False)
    if words.subject == words.title and np.nanmin(band.estimate) >= 0:
        margin = np.median(((band.upper - band.lower) / (2 * band.estimate))[clearest])
        return Headline(
            f"{words.title}: the mean of a typical region is known to within {margin:.0%}.", False
        )
    sides = [(sign, clearest[band.regions(0, sign < 0).inner[clearest]]) for sign in (1, -1)]
    sentences = [
        f"{claim(words, sign * 0.0)} in {len(sure)} of {len(names)} regions: "
        f"{listed([names[region] for region in sure])}."
        for sign, sure in sorted(sides, key=lambda side: -len(side[1]))
        if len(sure)
    ]
    nowhere = f"{claim(words, 0.0, 'nowhere surely')}."
    return Headline(" ".join(sentences) or nowhere, bool(sentences))
