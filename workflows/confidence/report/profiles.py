"""What the report shows and says of a band along tracts."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from isobrain.confidence.band import ConfidenceBand
from isobrain.figures.tracts import band_profiles
from isobrain.tracts.stretches import course, places_along, stretches
from workflows.bands.viewer import finite
from workflows.bands.words import listed
from workflows.confidence.inputs import Caption
from workflows.confidence.report.sentences import claim, corrected_p, is_description, says_nothing
from workflows.confidence.report.viewer import in_words
from workflows.confidence.steps.regions import PublishTable
from workflows.engine.findings import Cell, Headline, Page, Table

_MOST_DRAWN, _MOST_SAID = 6, 2


class _Stretch(NamedTuple):
    tract: str
    side: str
    first_node: int
    last_node: int
    nodes: int
    place: str


def show_profiles(band: ConfidenceBand, given: PublishTable.Given, page: Page) -> None:
    words, sizes = given.words, [len(nodes) for nodes in given.nodes.values()]
    parts = np.split(np.array([band.estimate, band.lower, band.upper]), np.cumsum(sizes)[:-1], 1)
    bounds = dict(zip(given.nodes, parts, strict=True))
    is_plain = is_description(band, words)
    sure = [] if is_plain else sorted(_sure(bounds, given), key=lambda stretch: -stretch.nodes)
    page.headlines.append(_headline(band, words, sure, given))
    page.notes += corrected_p(band, "so many nodes")
    if endless := [tract for tract, values in bounds.items() if not np.isfinite(values[1]).all()]:
        page.notes.append(f"Too few people have some nodes of these for a band: {listed(endless)}.")
    if sure:
        rows: list[list[Cell]] = [list(stretch) for stretch in sure]
        page.tables.append(Table("Sure stretches", list(_Stretch._fields), rows))
    order = list(dict.fromkeys([*(stretch.tract for stretch in sure), *bounds]))
    drawn = order[: min(len({stretch.tract for stretch in sure}) or _MOST_DRAWN, _MOST_DRAWN)]
    page.show(
        band_profiles(
            {tract: [np.array(given.nodes[tract]), *bounds[tract]] for tract in drawn},
            words.subject.removesuffix(",") + (f" ({words.units})" if words.units else ""),
            against_zero=not is_plain,
        ),
        words.title,
        f"With {100 * (1 - band.alpha):g}% confidence, the band holds the true profile at every "
        f"node of every tract.{'' if is_plain else ' Where it leaves out 0, the line is orange.'}",
        main=True,
    )
    tracts = [_for_viewer(tract, given.nodes[tract], bounds[tract]) for tract in order]
    page.view(words.title, {"kind": "profile", "tracts": tracts} | in_words(given, band))


def _sure(bounds: dict[str, Any], given: PublishTable.Given) -> Iterator[_Stretch]:
    for tract, (_, lower, upper) in bounds.items():
        nodes = given.nodes[tract]
        for side, holds in (("above 0", lower > 0), ("below 0", upper < 0)):
            for span in stretches(holds):
                inside = nodes[span]
                yield _Stretch(
                    tract, side, inside[0], inside[-1], len(inside), _place(tract, nodes, span)
                )


def _place(tract: str, nodes: list[int], span: slice) -> str:
    if (points := course(tract, nodes)) is None:
        start, end = np.interp([nodes[span][0], nodes[span][-1]], [nodes[0], nodes[-1]], [0, 100])
        return f"{start:.0f} to {end:.0f}% of the way along"
    names = [name for name, _ in Counter(places_along(points[:, span])).most_common(2) if name]
    start, end = (tuple(points[:, span][:, at].round().astype(int).tolist()) for at in (0, -1))
    return ", ".join(filter(None, [listed(names), f"from about MNI {start} to {end}"]))


def _headline(
    band: ConfidenceBand, words: Caption, sure: list[_Stretch], given: PublishTable.Given
) -> Headline:
    if nothing := says_nothing(band, words):
        return Headline(nothing, False)
    if is_description(band, words):
        return Headline(f"{words.title}: the group's mean in {len(given.nodes)} tracts.", False)
    sentences = []
    for side in dict.fromkeys(stretch.side for stretch in sure):
        alike = [stretch for stretch in sure if stretch.side == side]
        where = [
            f"{tract}, nodes {first} to {last} ({place})"
            for tract, _, first, last, _, place in alike[:_MOST_SAID]
        ]
        where += [f"and {len(alike) - _MOST_SAID} more stretch(es)"] * (len(alike) > _MOST_SAID)
        sentences.append(
            f"{claim(words, 0.0 if side == 'above 0' else -0.0)} at "
            f"{sum(stretch.nodes for stretch in alike)} of {band.estimate.size} nodes: "
            f"{'; '.join(where)}."
        )
    return Headline(" ".join(sentences) or f"{claim(words, 0.0, 'nowhere surely')}.", bool(sure))


def _for_viewer(tract: str, nodes: list[int], bounds: Any) -> dict[str, Any]:
    points = course(tract, nodes)
    estimate, lower, upper = ([finite(float(f"{value:.4g}")) for value in row] for row in bounds)
    places = (
        {} if points is None else {"places": places_along(points), "mm": points.T.round().tolist()}
    )
    return {
        "name": tract,
        "nodes": nodes,
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
    } | places
