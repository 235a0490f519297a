"""What the report shows and says of a regional measure's band."""

import numpy as np

from isobrain.confidence.band import ConfidenceBand
from isobrain.figures.forest import forest
from isobrain.figures.scatter import scatter_plots
from isobrain.numerics.arrays import Array
from workflows.bands.words import listed, number
from workflows.confidence.inputs import Caption, Predictor
from workflows.confidence.report.profiles import show_profiles
from workflows.confidence.report.sentences import claim, corrected_p, is_description, says_nothing
from workflows.confidence.report.viewer import table_viewer
from workflows.confidence.steps.regions import PublishTable
from workflows.engine.findings import Headline, Page
from workflows.engine.typed_step import describe

_MOST_DRAWN = 10


@describe.register
def _table(made: PublishTable.Made, given: PublishTable.Given, page: Page) -> None:
    if given.nodes:
        show_profiles(made.found, given, page)
        return
    band, words, what = made.found, given.words, "measures" if given.totals else "regions"
    if endless := int(band.undetermined.sum()):
        page.notes.append(
            f"{endless} of the {len(made.names)} {what} have an endless band: too few people have "
            "them, or a value other than 0 in them."
        )
    known = np.flatnonzero(np.isfinite(band.lower))
    clearness = np.abs(band.estimate[known]) / (band.upper - band.lower)[known]
    clearest = known[np.argsort(-clearness, stable=True)]
    page.headlines.append(_headline(band, words, made.names, clearest, what))
    page.notes += corrected_p(band, f"so many {what}")
    if given.totals and made.samples is not None:
        _show_totals(made.samples, band, given, page)
    elif (drawn := clearest[:_MOST_DRAWN]).size:
        bounds = band.estimate[drawn], band.lower[drawn], band.upper[drawn]
        label = words.subject.removesuffix(",") + (f" ({words.units})" if words.units else "")
        page.show(
            forest([made.names[region] for region in drawn], *bounds, label),
            words.title,
            f"The clearest regions. With {100 * (1 - band.alpha):g}% confidence, all the bars "
            "hold their true values.",
            main=True,
        )
    page.view(words.title, table_viewer(made, given))


def _show_totals(
    samples: Array, band: ConfidenceBand, given: PublishTable.Given, page: Page
) -> None:
    """Their units differ, so they cannot share a forest plot's axis."""
    if not (shown := np.flatnonzero(np.isfinite(band.lower))).size:
        return
    titles = [
        f"{given.totals[at].title}\n"
        f"{number(band.estimate[at])} ({number(band.lower[at])} to {number(band.upper[at])})"
        for at in shown
    ]
    name, _, x, levels = given.predictor or Predictor("", [], [0.0] * len(samples), ["everyone"])
    page.show(
        scatter_plots(titles, samples[:, shown], np.array(x), name, levels),
        given.words.subject.removesuffix(","),
        f"Above each plot is the estimate, with its simultaneous {100 * (1 - band.alpha):g}% "
        "bounds. The dots and the lines are not adjusted for the other covariates.",
        main=True,
    )


def _headline(
    band: ConfidenceBand, words: Caption, names: list[str], clearest: Array, what: str
) -> Headline:
    if nothing := says_nothing(band, words):
        return Headline(nothing, False)
    if is_description(band, words):
        margin = np.median(((band.upper - band.lower) / (2 * band.estimate))[clearest])
        return Headline(
            f"{words.title}: the mean of a typical {what[:-1]} is known to within {margin:.0%}.",
            False,
        )
    sides = [(sign, clearest[band.regions(0, sign < 0).inner[clearest]]) for sign in (1, -1)]
    sentences = [
        f"{claim(words, sign * 0.0)} in {len(sure)} of {len(names)} {what}: "
        f"{listed([names[region] for region in sure])}."
        for sign, sure in sorted(sides, key=lambda side: -len(side[1]))
        if len(sure)
    ]
    nowhere = f"{claim(words, 0.0, 'nowhere surely')}."
    return Headline(" ".join(sentences) or nowhere, bool(sentences))
