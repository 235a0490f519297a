"""A band as the pages' viewer reads it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from isobrain.confidence.thresholds import is_below
from isobrain.maps.formats import VOLUME
from isobrain.numerics.arrays import bounding_box
from workflows.bands.layout import BandLayout, Piece
from workflows.engine.packing import packed
from workflows.engine.rounding import rounded, slider

_GAP_MM = 6.0


def band_viewer(
    layout: BandLayout, pieces: Sequence[Piece], start: float, ends: Sequence[float]
) -> dict[str, Any]:
    """All but its words and what lies under it. The slider spans `ends`, and opens at `start`."""
    scale = slider(min(ends), max(ends))
    return {
        "kind": "map",
        "confidence": 100 * (1 - layout.band.alpha),
        **scale,
        "start": start,
        "below": is_below(start),
        "names": layout.names[1],
        "parts": {name: _part(layout, name, scale["unit"]) for name in layout.parts},
        "rows": [_row(layout, piece) for piece in pieces],
    }


def _row(layout: BandLayout, piece: Piece) -> dict[str, Any]:
    cells = zip(layout.columns, piece.row, strict=True)
    return {key: cell if isinstance(cell, str) else finite(cell) for key, cell in cells} | {
        "below": is_below(piece.threshold)
    }


def finite(value: float) -> float | None:
    return float(f"{value:.9g}") if np.isfinite(value) else None


def _part(layout: BandLayout, name: str, unit: float) -> dict[str, Any]:
    band, part = layout.band, layout.parts[name]
    spread = [part.spread(values) for values in (band.estimate, band.lower, band.upper)]
    names, described = part.spread(layout.names[0], 0), {}
    if name == VOLUME:
        analysed = layout.analysed
        grid = analysed.cropped_to(analysed.data).grid
        box = bounding_box(analysed.data, 0)
        *spread, names = (values[box].ravel("F") for values in (*spread, names))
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
