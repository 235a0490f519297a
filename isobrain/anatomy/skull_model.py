"""Small neural networks that read, from a ray's profile, how far off the skull's inner table is.

No rule on brightness holds on every scanner: fluid may be as dark as bone, and marrow or dura as
bright as cortex. `models/skull.py` trains the networks on heads in which all of that varies.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from isobrain.anatomy.skull_rays import FEATURES, RayReader, rays
from isobrain.models.stored import model_text, read_model, shipped_path
from isobrain.numerics.arrays import Array

Network = list[Array]
"""A matrix for each layer, whose last row is the bias."""

_STEPS = 3, 3
_FARTHEST_MM = 16.0


@dataclass(frozen=True, eq=False)
class SkullModel:
    coarse: Network
    """Trained on rays that start far from the skull. `fine` takes over from it."""
    fine: Network
    card: dict[str, Any] = field(default_factory=dict)

    def find_wall(self, reader: RayReader) -> tuple[Array, Array]:
        """Each ray's offset to the inner table in mm, and 1 where the image shows it."""
        offsets_mm = np.zeros(rays().origins.shape[1], np.float32)
        for network, steps in zip((self.coarse, self.fine), _STEPS, strict=True):
            for _ in range(steps):
                rows, seen = reader.describe(offsets_mm)
                moved_mm = (offsets_mm + _predict(network, rows)).clip(-_FARTHEST_MM, _FARTHEST_MM)
                offsets_mm = rays().filled(moved_mm, seen)
        return offsets_mm, seen

    def to_json(self) -> str:
        networks = [
            [layer.astype(float).round(3).tolist() for layer in network]
            for network in (self.coarse, self.fine)
        ]
        return model_text("skull", FEATURES, self.card, networks)


@cache
def shipped_skull_model() -> SkullModel:
    def build(networks: list[Any], card: dict[str, Any], _: Array) -> SkullModel:
        coarse, fine = ([np.array(layer, np.float32) for layer in stored] for stored in networks)
        return SkullModel(coarse, fine, card)

    return read_model(shipped_path("skull"), "skull", FEATURES, build)


def _predict(network: Network, rows: Array) -> Array:
    *hidden, last = network
    for layer in hidden:
        rows = np.maximum(rows @ layer[:-1] + layer[-1], 0)
    return rows @ last[:-1, 0] + last[-1, 0]
