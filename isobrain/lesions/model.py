"""The trained lesion model, and its use on one person."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from isobrain.arrays import Array
from isobrain.lesions.boosting import Stumps
from isobrain.lesions.features import FEATURES, FLAIR_FEATURES, describe_segments
from isobrain.lesions.landmarks import find_landmarks
from isobrain.lesions.prepare import PreparedFlair
from isobrain.regions import label_voxels
from isobrain.stored_models import model_text, read_model, shipped_path
from isobrain.volumes import Grid, Volume

_SMALLEST_ML = 0.005


class SegmentClassifier(NamedTuple):
    stumps: Stumps
    slope: float
    offset: float
    """With `slope`, it turns the stumps' score into log odds."""
    cutoff: float
    """The probability from which a segment is a lesion."""

    def probability(self, rows: Array) -> Array:
        return expit(self.slope * self.stumps.score(rows) + self.offset)


@dataclass(frozen=True, eq=False)
class LesionModel:
    flair_alone: SegmentClassifier
    with_t1w: SegmentClassifier | None
    """None if some of the training scans had no T1w."""
    card: dict[str, Any] = field(default_factory=dict)

    def classifier_for(self, rows: Array) -> SegmentClassifier:
        return (
            self.with_t1w if self.with_t1w and rows.shape[1] == len(FEATURES) else self.flair_alone
        )

    def to_json(self) -> str:
        parameters = {
            name: own._asdict()
            | {
                "stumps": {
                    key: array.round(5).tolist() for key, array in own.stumps._asdict().items()
                }
            }
            for name, own in (("flair_alone", self.flair_alone), ("with_t1w", self.with_t1w))
            if own
        }
        return model_text("lesions", FEATURES, self.card, parameters)

    @classmethod
    def load(cls, path: Path | str | None = None) -> LesionModel:
        """A lab's own model, or the shipped one."""

        def build(stored: dict[str, Any], card: dict[str, Any]) -> LesionModel:
            with_t1w = _checked(stored["with_t1w"], len(FEATURES)) if "with_t1w" in stored else None
            return cls(_checked(stored["flair_alone"], len(FLAIR_FEATURES)), with_t1w, card)

        return read_model(path or shipped_path("lesions"), "lesions", FEATURES, build)


def _checked(stored: dict[str, Any], features: int) -> SegmentClassifier:
    table = np.array([stored["stumps"][name] for name in Stumps._fields], float)
    numbers = [float(stored[name]) for name in ("slope", "offset", "cutoff")]
    if (
        table.ndim != 2
        or not np.isfinite([*table.flat, *numbers]).all()
        or not np.isin(table[0], range(features)).all()
    ):
        raise ValueError("its stumps are unsound")
    return SegmentClassifier(Stumps(table[0].astype(int), *table[1:]), *numbers)


class Lesions(NamedTuple):
    probability: Volume
    mask: Volume
    to_ventricles_mm: Volume
    cutoff: float
    fluid_is_dark: bool
    """As it is in a FLAIR, and not in a T2w."""


def segment_lesions(
    scan: PreparedFlair, grid: Grid | None = None, model: LesionModel | None = None
) -> Lesions:
    """Lesions on `grid`, which is usually that of the FLAIR as it was stored."""
    marks = find_landmarks(scan)
    segments = describe_segments(scan, marks)
    classifier = (model or LesionModel.load()).classifier_for(segments.rows)
    probability = np.append(0, classifier.probability(segments.rows))[segments.labels]
    placed = scan.flair.with_data(probability).resampled(grid or scan.flair.grid)
    distance = scan.flair.with_data(marks.to_ventricles_mm).resampled(placed.grid, outside=None)
    deep_fluid = scan.mask & (marks.priors.fluid > 0.8) & (marks.priors.depth_mm > 20)
    dark = bool(2 * (marks.relative.data[deep_fluid] < 1).sum() >= deep_fluid.sum())
    return Lesions(
        placed, lesion_mask(placed, classifier.cutoff), distance, classifier.cutoff, dark
    )


def lesion_mask(probability: Volume, cutoff: float) -> Volume:
    """What passes the cutoff, less specks."""
    pieces = label_voxels(probability.data >= cutoff)
    large = np.bincount(pieces.ravel()) * probability.grid.voxel_ml >= _SMALLEST_ML
    return probability.with_data(large[pieces] & (pieces > 0))
