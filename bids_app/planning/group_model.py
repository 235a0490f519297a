"""The second-level model of a question: its design matrix, its contrasts and its blocks."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bids_app.planning.question import Factor, Question, named
from bids_app.planning.rows import Row
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from isobrain.confidence.contrasts import INTERCEPT, columns_in, contrasts_of, spelled_out
from isobrain.confidence.families import model_for
from isobrain.confidence.formula import Design, additive, variables_in
from isobrain.errors import DataError
from workflows.confidence.inputs import Predictor

_MOST_LISTED = 200


class GroupModel(NamedTuple):
    """For a plain mean of independent rows, all is empty but for one empty contrast."""

    contrasts: dict[str, tuple[float, ...]]
    """By expression. Several are one family."""
    design: tuple[tuple[float, ...], ...] = ()
    columns: tuple[str, ...] = ()
    formula: str = ""
    blocks: tuple[str, ...] = ()
    predictor: Predictor | None = None


def model_of(
    label: str, rows: Sequence[Row], question: Question, effect_size: Any, checks: Checks
) -> GroupModel:
    try:
        model = _model(rows, question, _blocks(rows, question))
        for contrast in model.contrasts.values():
            matrix, weights = (
                np.array(part) if part else None for part in (model.design, contrast)
            )
            model_for(
                len(rows), matrix, weights, np.array(model.blocks or range(len(rows))), effect_size
            )
    except DataError as error:
        raise UserError(f"{label}: {error}", Exit.BAD_DATA) from error
    checks.notes += _described(model, rows, question)
    return model


def _blocks(rows: Sequence[Row], question: Question) -> tuple[str, ...]:
    labels = [row.value(question.blocks) if question.blocks else row.person for row in rows]
    memberships = {(row.person, label) for row, label in zip(rows, labels, strict=True)}
    if moved := [person for person, n in Counter(p for p, _ in memberships).items() if n > 1]:
        raise DataError(
            f"--blocks needs each person in one block, but {named(sorted(moved))} lie in several. "
            "Give each one value, and put what changes into the formula."
        )
    return tuple(map(str, labels)) if len(set(labels)) < len(labels) else ()


def _model(rows: Sequence[Row], question: Question, blocks: tuple[str, ...]) -> GroupModel:
    model_for(len({row.person for row in rows}), None, None)
    values = {
        name: [row.value(column) for row in rows] for name, column in question.columns.items()
    }
    if not values:
        return GroupModel({"": ()}, blocks=blocks)
    values |= {name: _product(parts, values, question) for name, parts in question.products.items()}
    formula, synonyms = question.formula or additive(values), question.synonyms
    design = Design(formula, {name: values[name] for name in variables_in(formula)})
    contrasts: dict[str, tuple[float, ...]] = {}
    for expression in question.rows or [question.expression or INTERCEPT]:
        found = contrasts_of(design, expression, synonyms)
        texts = [*found] if len(found) > 1 else [spelled_out(design, expression, synonyms)]
        contrasts |= zip(texts, (tuple(row.tolist()) for row in found.values()), strict=True)
    return GroupModel(
        contrasts,
        tuple(map(tuple, design.matrix.tolist())),
        tuple(design.columns),
        formula,
        blocks,
        _predictor(rows, design, next(iter(contrasts)), question),
    )


def _product(factors: Sequence[Factor], values: dict[str, Any], question: Question) -> list[float]:
    product = np.ones(len(next(iter(values.values()))))
    for name, level, is_centred in factors:
        if level is not None:
            level = question.columns[name].synonyms.get(level, level)
            found = np.array(
                [level in (value, f"{value}".removesuffix(".0")) for value in values[name]]
            )
            if not found.any():
                raise DataError(f"Nobody's {name} is {level}. Check its spelling.")
        elif question.columns[name].levels:
            raise DataError(f"{name} holds text. Apply Factor to it.")
        else:
            found = np.array(values[name])
        product *= found - is_centred * found.mean()
    return product.tolist()


def _predictor(
    rows: Sequence[Row], design: Design, expression: str, question: Question
) -> Predictor:
    """The first variable of the contrast, or else of the model."""
    try:
        names = columns_in(expression, design.covariates, question.synonyms)
    except DataError:  # It names a column of the design, such as I(age**2).
        names = [n for n in design.covariates if re.search(rf"\b{re.escape(n)}\b", expression)]
    name = [*names, *design.covariates][0]
    levels, values = design.levels.get(name, []), design.covariates[name]
    numbers = [float(levels.index(value) if levels else value) for value in values]
    return Predictor(name, [f"sub-{row.person}" for row in rows], numbers, list(map(str, levels)))


def _described(model: GroupModel, rows: Sequence[Row], question: Question) -> list[str]:
    people = list(dict.fromkeys(row.person for row in rows))
    counts = f"{len(people)} people" + (f" in {len(rows)} rows" if len(rows) > len(people) else "")
    if model.blocks:
        by = question.blocks.name if question.blocks else "person"
        counts += f", resampled by {by} ({len(set(model.blocks))} blocks)"
    said = [f"Design: {counts}: {named(people, _MOST_LISTED)}."]
    if model.design:
        kinds = [
            f"{name} (as a {'factor' if column.levels else 'number'})"
            for name, column in question.columns.items()
        ]
        said.append(
            f"The linear model {model.formula} holds {', '.join(kinds)}. "
            f"Its columns are: {', '.join(model.columns)}."
        )
    for text, contrast in model.contrasts.items() if model.design else ():
        terms = zip(contrast, model.columns, strict=True)
        weights = ", ".join(f"{weight:+.4g} {column}" for weight, column in terms if weight)
        said.append(
            f"The band is for {'the adjusted mean' if text == INTERCEPT else text}: {weights}."
        )
    return said
