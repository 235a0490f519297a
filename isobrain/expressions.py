"""Linear contrasts written as text, such as `face - 0.5 * (house + chair)`.

Expressions are parsed, never evaluated. Known names match as they are typed, the longest first,
so `2back`, `go left` and `a/b` need no quotes. Quotes settle a name that reads like a formula.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_MOST_BRACKETS = 100

# An operator, a number, or a name as its row of weights.
_Token = str | float | Array


def parse_contrast(expression: str, names: Sequence[str]) -> dict[str, float]:
    """The weight that an expression gives to each of the names that it uses."""
    try:
        if expression.count("(") > _MOST_BRACKETS:
            raise DataError("it has too many brackets")
        tokens = list(_tokenise(expression, names))[::-1]
        weights = _sum(tokens)
        if tokens:
            raise DataError("an operator is missing, or a bracket is unmatched")
        if isinstance(weights, float) or not weights.any() or not np.isfinite(weights).all():
            raise DataError("it gives no name a usable weight")
    except DataError as error:
        raise DataError(
            f"Cannot read the contrast {expression!r}: {error}. Combine these names with "
            f"+ - * / and brackets: {', '.join(map(repr, names))}."
        ) from None
    return {name: float(weight) for name, weight in zip(names, weights, strict=True) if weight}


def _tokenise(expression: str, names: Sequence[str]) -> Iterator[_Token]:
    rows = dict(zip(names, np.eye(len(names)), strict=True))
    known = "|".join(map(re.escape, sorted(filter(None, names), key=len, reverse=True)))
    known = known or "(?!)"  # An empty pattern would match anywhere.
    pattern = re.compile(
        rf"""\s*(?:(?P<name>{known})(?![\w.])|(?P<mark>["'`])(?P<quoted>{known})(?P=mark)"""
        rf"|(?P<number>{_NUMBER})(?!\w)|(?P<operator>[-+*/()]))"
    )
    rest = expression.strip()
    while rest:
        if not (match := pattern.match(rest)):
            raise DataError(f"{rest.strip()!r} starts with no known name")
        if match["operator"]:
            yield match["operator"]
        else:
            yield (
                float(match["number"])
                if match["number"]
                else rows[match["name"] or match["quoted"]]
            )
        rest = rest[match.end() :]


def _take(tokens: list[_Token], operators: str) -> str | None:
    if tokens and isinstance(tokens[-1], str) and tokens[-1] in operators:
        return str(tokens.pop())
    return None


def _sum(tokens: list[_Token]) -> float | Array:
    total = _product(tokens)
    while operator := _take(tokens, "+-"):
        term = _product(tokens)
        if isinstance(total, float) != isinstance(term, float):
            raise DataError("a number cannot be added to a name")
        total = total + term if operator == "+" else total - term
    return total


def _product(tokens: list[_Token]) -> float | Array:
    product = _factor(tokens)
    while operator := _take(tokens, "*/"):
        factor = _factor(tokens)
        if operator == "/":
            if not isinstance(factor, float) or factor == 0:
                raise DataError("only a number other than 0 can divide")
            factor = 1 / factor
        if not isinstance(product, float) and not isinstance(factor, float):
            raise DataError("two names cannot be multiplied")
        product = product * factor
    return product


def _factor(tokens: list[_Token]) -> float | Array:
    sign = -1.0 if _take(tokens, "+-") == "-" else 1.0
    if _take(tokens, "("):
        inner = _sum(tokens)
        if not _take(tokens, ")"):
            raise DataError("a bracket is not closed")
        return sign * inner
    if not tokens or isinstance(token := tokens.pop(), str):
        raise DataError("a name or a number is missing")
    return sign * token
