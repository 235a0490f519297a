"""Every contrast of every map, as the samples that one band or one test must cover together."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from isobrain.confidence.blocks import Clustered
from isobrain.confidence.effect_size import CohensD
from isobrain.confidence.model import Mean, Model, Regression, require_people
from isobrain.confidence.samples import Maps
from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

EffectSize = Literal["mean", "cohens-d"]
# Each costs a bootstrap of its own.
_MOST_PATTERNS = 200


@dataclass(frozen=True, eq=False)
class Part:
    """The locations of one map that share a model: those at which the same rows have data."""

    maps: Maps
    model: Model
    columns: Array | slice


def model_for(
    rows: int,
    design: Array | None,
    contrast: Array | None,
    blocks: Array | None = None,
    effect_size: EffectSize = "mean",
    present: Array | None = None,
) -> Model:
    """The simplest model of these, if there are enough people for it."""
    if (design is None) != (contrast is None) or (design is not None and len(design) != rows):
        raise ValueError("design needs a row for each sample, and a contrast to go with it.")
    if blocks is not None and np.shape(blocks) != (rows,):
        raise ValueError("blocks needs one label for each row of samples.")
    is_independent = present is None and (blocks is None or len(np.unique(blocks)) == rows)
    if design is None and is_independent and effect_size == "mean":
        return require_people(Mean(rows))
    design = np.ones((rows, 1)) if design is None else np.asarray(design, float)
    contrast = np.ones(1) if contrast is None else np.asarray(contrast, float)
    if is_independent:
        return require_people(
            (CohensD if effect_size == "cohens-d" else Regression)(design, contrast)
        )
    if effect_size == "cohens-d":
        raise DataError(
            "Cohen's d has no one meaning where rows come in blocks, as with repeated measures. "
            "Ask for the mean, or take a paired difference first."
        )
    labels = np.arange(rows) if blocks is None else np.asarray(blocks)
    return require_people(Clustered(design, contrast, labels, present))


def parts_of(
    maps: Maps,
    design: Array | None,
    contrast: Array | None,
    blocks: Array | None,
    effect_size: EffectSize,
) -> list[Part]:
    """One, unless the maps have gaps that a model should fit around."""
    values = maps.samples.reshape(len(maps.samples), -1)
    whole = Part(maps, model_for(len(values), design, contrast, blocks, effect_size), slice(None))
    fits_gaps = (maps.has_gaps or isinstance(whole.model, Clustered)) and effect_size == "mean"
    if not fits_gaps or not (gapped := np.flatnonzero(np.isnan(values.sum(axis=0)))).size:
        return [whole]
    parts = [whole]
    for present, columns in _patterns(values, gapped):
        with suppress(DataError):  # Too few people are left there, so the band stays endless.
            model = model_for(len(values), design, contrast, blocks, present=present)
            parts.append(Part(_at(maps, values, columns), model, columns))
    taken = np.zeros(values.shape[1], bool)
    for part in parts[1:]:
        taken[part.columns] = True
    return [Part(maps._replace(sparse=taken | maps.sparse), whole.model, slice(None)), *parts[1:]]


def _patterns(values: Array, gapped: Array) -> Iterator[tuple[Array, Array]]:
    patterns, pattern_of, counts = np.unique(
        np.isfinite(values[:, gapped]), axis=1, return_inverse=True, return_counts=True
    )
    for number in np.argsort(-counts, stable=True)[:_MOST_PATTERNS]:
        if patterns[:, number].any():
            yield patterns[:, number], gapped[pattern_of.ravel() == number]


def _at(maps: Maps, values: Array, columns: Array) -> Maps:
    piled, sparse = (
        np.broadcast_to(m, values.shape[1])[columns] for m in (maps.piled, maps.sparse)
    )
    return maps._replace(samples=values[:, columns], piled=piled, sparse=sparse)


def each_contrast(contrast: Array | None) -> list[Array | None]:
    return [None] if contrast is None else list(np.atleast_2d(contrast))
