"""Bands as the group page's scripts read them."""

from typing import Any

import numpy as np

from isobrain.confidence.band import ConfidenceBand
from isobrain.numerics.arrays import Array
from workflows.bands.layout import Piece
from workflows.bands.viewer import band_viewer, finite
from workflows.confidence.report.sentences import is_description
from workflows.confidence.steps.regions import Banded, PublishRegions, PublishTable
from workflows.engine.packing import packed

_MOST_ROWS = {"inner": 10, "estimate": 4}


def map_viewer(
    made: PublishRegions.Made, given: PublishRegions.Given, start: float
) -> dict[str, Any]:
    layout, band = made.layout, made.layout.band
    ends = [np.nanmin(band.estimate), np.nanmax(band.estimate), 0, *made.thresholds]
    pieces = _listed(made.pieces, start)
    return {
        **band_viewer(layout, pieces, start, ends),
        **_common(given, band, [piece.locations for piece in pieces]),
        "inMni": given.in_mni,
    }


def table_viewer(made: PublishTable.Made, given: PublishTable.Given) -> dict[str, Any]:
    band = made.found
    known = np.flatnonzero(np.isfinite(band.estimate))
    names = [total.title for total in given.totals] or made.names
    return {
        "kind": "table",
        **_common(given, band, list(known[:, None])),
        "rows": [
            {"name": names[at]}
            | {key: finite(getattr(band, key)[at]) for key in ("estimate", "lower", "upper")}
            for at in known
        ],
    }


def in_words(given: Banded, band: ConfidenceBand) -> dict[str, Any]:
    words = given.words
    return {
        "confidence": 100 * (1 - band.alpha),
        "title": words.subject.removesuffix(","),
        "maps": words.title,
        "subject": words.subject,
        "units": words.units,
        "isPlain": is_description(band, words),
    }


def _common(given: Banded, band: ConfidenceBand, regions: list[Array]) -> dict[str, Any]:
    common = in_words(given, band)
    if not given.predictor or not given.samples:
        return common
    samples, columns = np.load(given.samples, mmap_mode="r"), (band.people > 0).cumsum() - 1
    means = [[person[columns[region]].mean() for region in regions] for person in samples]
    return common | {
        "predictor": given.predictor._asdict(),
        "means": packed(np.transpose(means), "f4"),
    }


def _listed(pieces: list[Piece], start: float) -> list[Piece]:
    """The largest of each set, with those of the first threshold shown at the top."""
    sets: dict[tuple[str, str], list[Piece]] = {}
    for piece in sorted(pieces, key=lambda piece: repr(piece.threshold) != repr(start)):
        sets.setdefault((repr(piece.threshold), piece.set_name), []).append(piece)
    return [piece for (_, name), of_set in sets.items() for piece in of_set[: _MOST_ROWS[name]]]
