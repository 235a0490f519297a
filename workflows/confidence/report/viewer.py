"""Bands as the group page's scripts read them."""

from typing import Any

import numpy as np

from isobrain.confidence.thresholds import is_below
from isobrain.maps.formats import VOLUME
from isobrain.numerics.arrays import Array, bounding_box
from workflows.confidence.layout import BandLayout, Piece
from workflows.confidence.steps.regions import Banded, PublishRegions, PublishTable
from workflows.engine.packing import packed
from workflows.engine.rounding import rounded, slider

_GAP_MM = 6.0
_MOST_ROWS = {"inner": 10, "estimate": 4}


def map_viewer(
    made: PublishRegions.Made, given: PublishRegions.Given, start: float
) -> dict[str, Any]:
    layout, band = made.layout, made.layout.band
    ends = [np.nanmin(band.estimate), np.nanmax(band.estimate), 0, *made.thresholds]
    scale, pieces = slider(min(ends), max(ends)), _listed(made.pieces, start)
    return {
        "kind": "map",
        **_common(given, band.alpha, band.estimate, [own.locations for own in pieces]),
        **scale,
        "start": start,
        "below": is_below(start),
        "inMni": given.in_mni,
        "names": layout.names[1],
        "parts": {name: _part(layout, name, scale["unit"]) for name in layout.parts},
        "rows": [_row(layout, own) for own in pieces],
    }


def table_viewer(made: PublishTable.Made, given: PublishTable.Given) -> dict[str, Any]:
    band = made.found
    known = np.flatnonzero(np.isfinite(band.estimate))
    return {
        "kind": "table",
        **_common(given, band.alpha, band.estimate, list(known[:, None])),
        "rows": [
            {"name": made.names[at]}
            | {key: _finite(getattr(band, key)[at]) for key in ("estimate", "lower", "upper")}
            for at in known
        ],
    }


def _common(given: Banded, alpha: float, estimate: Array, regions: list[Array]) -> dict[str, Any]:
    words = given.words
    common = {
        "confidence": 100 * (1 - alpha),
        "title": words.subject.removesuffix(","),
        "maps": words.title,
        "subject": words.subject,
        "units": words.units,
    }
    if not given.predictor or not given.samples:
        return common
    samples, columns = np.load(given.samples, mmap_mode="r"), np.isfinite(estimate).cumsum() - 1
    means = [[person[columns[own]].mean() for own in regions] for person in samples]
    return common | {
        "predictor": given.predictor._asdict(),
        "means": packed(np.transpose(means), "f4"),
    }


def _listed(pieces: list[Piece], start: float) -> list[Piece]:
    """The largest of each set, with those of the first threshold shown at the top."""
    sets: dict[tuple[str, str], list[Piece]] = {}
    for piece in sorted(pieces, key=lambda own: repr(own.threshold) != repr(start)):
        sets.setdefault((repr(piece.threshold), piece.set_name), []).append(piece)
    return [piece for (_, name), own in sets.items() for piece in own[: _MOST_ROWS[name]]]


def _row(layout: BandLayout, piece: Piece) -> dict[str, Any]:
    cells = zip(layout.columns, piece.row, strict=True)
    return {key: own if isinstance(own, str) else _finite(own) for key, own in cells} | {
        "below": is_below(piece.threshold)
    }


def _finite(value: float) -> float | None:
    return float(f"{value:.9g}") if np.isfinite(value) else None


def _part(layout: BandLayout, name: str, unit: float) -> dict[str, Any]:
    band, part = layout.band, layout.parts[name]
    spread = [part.spread(own) for own in (band.estimate, band.lower, band.upper)]
    names, described = part.spread(layout.names[0], 0), {}
    if name == VOLUME:
        analysed = layout.analysed
        grid = analysed.cropped_to(analysed.data).grid
        box = bounding_box(analysed.data, 0)
        *spread, names = (own[box].ravel("F") for own in (*spread, names))
        described = {"shape": grid.shape, "affine": grid.affine.tolist(), "voxelMl": grid.voxel_ml}
    elif mesh := layout.meshes.get(name):
        # Inflated hemispheres often overlap, so each is moved to its own side.
        x = mesh.points[:, 0]
        shift = -x.max() - _GAP_MM if name == "L" else _GAP_MM - x.min()
        described = {
            "points": packed(mesh.points + np.array([shift, 0, 0]), "f4"),
            "triangles": packed(mesh.triangles, "u4"),
            "sulci": packed(mesh.in_sulcus, "u1"),
        }
    return described | rounded(np.array(spread), unit) | {"names": packed(names, "u1")}
