"""A band packed for the group page's viewer."""

import base64
import gzip
from collections.abc import Sequence
from typing import Any

import numpy as np

from isobrain.images.template import template
from isobrain.maps.formats import VOLUME
from isobrain.numerics.arrays import Array
from workflows.confidence.layout import BandLayout

_GAP_MM = 6.0


def viewer_data(
    layout: BandLayout, thresholds: Sequence[float], quantity: str, in_mni: bool
) -> dict[str, Any]:
    """What viewer.js reads. Arrays are gzipped, little-endian, and have x running fastest."""
    band = layout.band
    bounds = {"estimate": band.estimate, "lower": band.lower, "upper": band.upper}
    parts: dict[str, dict[str, Any]] = {}
    if VOLUME in layout.parts:
        analysed = layout.analysed
        boxed = {
            key: layout.volume(values, np.nan).cropped_to(analysed.data, 8)
            for key, values in bounds.items()
        }
        grid = boxed["estimate"].grid
        underlay = (template(1.0) if in_mni else analysed).resampled(grid).data
        parts[VOLUME] = {
            "shape": grid.shape,
            "affine": grid.affine.tolist(),
            "voxelMl": grid.voxel_ml,
            "underlay": _packed(255 * underlay.ravel("F"), "u1"),
        } | {key: _packed(volume.data.ravel("F"), "<f4") for key, volume in boxed.items()}
    for name, part in layout.parts.items():
        if name != VOLUME:
            parts[name] = {
                key: _packed(part.spread(values), "<f4") for key, values in bounds.items()
            }
    for name, mesh in layout.meshes.items():
        # Inflated hemispheres often overlap, so each is moved to its own side.
        x = mesh.points[:, 0]
        shift = -x.max() - _GAP_MM if name == "L" else _GAP_MM - x.min()
        parts[name] |= {
            "points": _packed(mesh.points + np.array([shift, 0, 0]), "<f4"),
            "triangles": _packed(mesh.triangles, "<u4"),
            "sulci": _packed(mesh.in_sulcus, "u1"),
        }
    ends = [np.nanmin(band.estimate), np.nanmax(band.estimate), 0, *thresholds]
    return {
        "confidence": 100 * (1 - band.alpha),
        "quantity": quantity,
        "range": [float(min(ends)), float(max(ends))],
        "start": min(thresholds, key=lambda threshold: (threshold < 0, abs(threshold))),
        "parts": parts,
    }


def _packed(array: Array, kind: str) -> str:
    return base64.b64encode(gzip.compress(array.astype(kind).tobytes(), 4, mtime=0)).decode()
