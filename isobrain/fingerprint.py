"""What preprocessing makes of one fixed, simulated head.

A model's card keeps it, so that a later change to preprocessing shows that the model is stale.
"""

from collections.abc import Iterable
from functools import cache
from typing import Literal

import numpy as np

from isobrain.anatomy import Anatomy, prepare_anatomy, skull_rays
from isobrain.images.volumes import Volume
from isobrain.lesions.features import voxel_maps
from isobrain.lesions.landmarks import find_landmarks
from isobrain.lesions.prepare import prepare_flair
from isobrain.numerics.arrays import Array
from isobrain.simulation import head as simulated
from isobrain.tissue import features as tissue_features
from isobrain.tissue.model import brain_features

Fingerprint = dict[str, list[float]]
"""For each feature, its mean, its deviation, and its correlation with the first feature."""

# Several times what rounding, as on another processor, can change.
_TOLERANCE = 0.02


def fingerprint(kind: Literal["tissue", "lesions", "skull"]) -> Fingerprint:
    """Of the features that a model of this kind reads."""
    anatomy, flair = _fixed_head()
    t1w, mask, warp = anatomy.corrected, anatomy.mask.data, anatomy.warp
    if kind == "tissue":
        rows = brain_features(t1w, mask, warp)[0].rows
        return _summary(zip(tissue_features.FEATURES, rows.T, strict=True))
    if kind == "skull":
        on_hull = np.zeros(skull_rays.rays().origins.shape[1])
        rows = skull_rays.RayReader(t1w, warp.affine).describe(on_hull)[0]
        return _summary((f"ray_{step}", rows[:, step]) for step in range(0, 28, 3))
    scan = prepare_flair(flair, (t1w, mask, warp))
    marks = find_landmarks(scan)
    return _summary(
        (name, np.broadcast_to(values, marks.region.shape)[marks.region])
        for name, values in voxel_maps(scan, marks)
    )


def drifted(stored: Fingerprint, present: Fingerprint) -> list[str]:
    """The features of a stored fingerprint that preprocessing no longer gives."""

    def change(name: str) -> float:
        mean, deviation, _ = stored[name]
        unit = max(deviation, abs(mean), 1e-3)
        return float(np.abs(np.subtract(present[name], stored[name]) / [unit, unit, 1]).max())

    return [name for name in stored if name not in present or change(name) > _TOLERANCE]


@cache
def _fixed_head() -> tuple[Anatomy, Volume]:
    """Shaded and noisy, so that every step has work to do."""
    random, grid = np.random.default_rng(0), simulated.head_grid(2.0)
    head, (x, y, z) = simulated.SimulatedHead(random), grid.points() / 100
    shading = np.exp(0.2 * y - 0.4 * (x**2 + z**2))
    t1w, flair = (
        head.scan(simulated.standard_image(brightness, 2.0), grid).data * shading
        for brightness in (simulated.T1W, simulated.FLAIR)
    )
    flair *= 1 + 0.6 * simulated.blob(grid, (24, -12, 30), 6)
    t1w_scan, flair_scan = (
        Volume(simulated.rician(image, 20, random), grid.affine) for image in (t1w, flair)
    )
    return prepare_anatomy(t1w_scan), flair_scan


def _summary(features: Iterable[tuple[str, Array]]) -> Fingerprint:
    columns = {name: values.astype(float) for name, values in features}
    first = next(iter(columns.values()))
    scores = (first - first.mean()) / first.std()
    return {
        name: [
            float(f"{number:.4g}")
            for number in (
                values.mean(),
                values.std(),
                (scores * values).mean() / (values.std() + 1e-3),
            )
        ]
        for name, values in columns.items()
    }
