"""A linear model of people, and a contrast in it written as text."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from isobrain.expressions import parse_contrast
from isobrain.numerics.arrays import Array

INTERCEPT = "intercept"

Covariates = Mapping[str, Sequence[Any]]
"""Each column's values, one a person: all numbers, or all text."""
Synonyms = Mapping[str, Mapping[str, str]]
"""For a factor, the other names that its levels go by."""


def linear_model(
    covariates: Covariates, expression: str = INTERCEPT, synonyms: Synonyms | None = None
) -> tuple[Array, Array]:
    """The design (people, p) and the contrast (p,). Columns of text are factors.

    In the expression a numeric column stands for its slope, and `intercept` for the mean.
    A level, as `patient` or `group[patient]`, stands for that group's mean. Every column is
    centred, so those means are adjusted to the cohort's average on the other covariates.
    """
    columns = [np.ones(len(next(iter(covariates.values()))))]
    terms = {INTERCEPT: {0: 1.0}}
    for name, values in covariates.items():
        if not isinstance(values[0], str):
            terms[name] = {len(columns): 1.0}
            columns.append(np.array(values, float) - np.mean(values))
            continue
        levels = sorted(set(values))
        dummies = np.equal.outer(levels[1:], values) if levels[1:] else []
        for level in levels:
            terms[f"{name}[{level}]"] = {0: 1.0} | {
                len(columns) + offset: (level == other) - dummy.mean()
                for offset, (other, dummy) in enumerate(zip(levels[1:], dummies, strict=True))
            }
        if step := _step_between_codes(levels):
            terms[name] = {len(columns): 1 / step}
        columns += [dummy - dummy.mean() for dummy in dummies]
    contrast = np.zeros(len(columns))
    for (_, term), weight in _weights(covariates, expression, synonyms or {}).items():
        for column, share in terms[term].items():
            contrast[column] += weight * share
    return np.column_stack(columns), contrast


def columns_in(
    expression: str, covariates: Covariates, synonyms: Synonyms | None = None
) -> list[str]:
    """The columns that an expression speaks of."""
    weights = _weights(covariates, expression, synonyms or {})
    return list(dict.fromkeys(column for column, _ in weights if column))


def _step_between_codes(levels: Sequence[str]) -> float | None:
    """A factor of two numbers has a slope as well."""
    try:
        first, second = map(float, levels)
    except ValueError:
        return None
    return second - first


def _weights(
    covariates: Covariates, expression: str, synonyms: Synonyms
) -> dict[tuple[str, str], float]:
    """By column and term. A level may go by its bare name where nothing else has that name."""
    names, bare = {INTERCEPT: ("", INTERCEPT)}, []
    for column, values in covariates.items():
        if levels := sorted({value for value in values if isinstance(value, str)}):
            others = {
                word: level for word, level in synonyms.get(column, {}).items() if level in levels
            }
            for word, level in (others | {level: level for level in levels}).items():
                names[f"{column}[{word}]"] = term = (column, f"{column}[{level}]")
                if not word.isdecimal():  # Or the 2 in `/ 2` would be a level.
                    bare.append((word, term))
        if not levels or _step_between_codes(levels):
            names[column] = (column, column)
    # A level's own name wins over another level's synonym.
    level_names = {word for word, (column, term) in bare if term == f"{column}[{word}]"}
    bare = [(w, term) for w, term in bare if w not in level_names or term[1] == f"{term[0]}[{w}]"]
    uses = Counter([*names, *(word for word, _ in bare)])
    names |= {word: term for word, term in bare if uses[word] == 1}
    weights: dict[tuple[str, str], float] = {}
    for name, weight in parse_contrast(expression, list(names)).items():
        weights[names[name]] = weights.get(names[name], 0) + weight
    return weights
