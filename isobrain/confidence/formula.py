"""A design matrix from a formula such as `group * age + sex`, by formulaic."""

import ast
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

Covariates = Mapping[str, Sequence[Any]]
"""Each column's values, one a row: all numbers, or all text."""

_TRANSFORMS = ("I", "C", "center", "scale", "standardize", "poly", "bs", "cr", "cs")
_FUNCTIONS = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
_CODINGS = ("Treatment", "Sum", "Helmert", "Poly", "Diff")
_SYNTAX = (
    *(ast.Expression, ast.Call, ast.keyword, ast.Name, ast.Load, ast.Constant),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


def additive(columns: Iterable[str], intercept: bool = True) -> str:
    """The formula in which each column is one term."""
    terms = [name if name.isidentifier() else f"`{name}`" for name in columns]
    return " + ".join(terms if intercept and terms else [str(int(intercept)), *terms])


def variables_in(formula: str) -> dict[str, bool]:
    """The columns that a formula reads, each with whether `C()` makes a factor of it.

    formulaic would run any Python, so all but arithmetic and known transforms is refused.
    """
    found: dict[str, bool] = {}
    for factor in (factor for term in _parsed(formula) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            found.setdefault(factor.expr, False)
        elif factor.eval_method.value == "python":
            for name, is_factor in _variables_of_code(factor.expr, formula):
                found[name] = found.get(name, False) or is_factor
    return found


def _parsed(formula: str) -> Any:
    from formulaic import Formula, SimpleFormula

    try:
        parsed = Formula(formula.strip().removeprefix("~"))
    except Exception as error:  # It raises its own errors, and Python's.
        raise _unreadable(formula, str(error).partition("\n")[0]) from error
    if not isinstance(parsed, SimpleFormula):
        raise _unreadable(formula, "it must have only a right-hand side, without ~ or |")
    return parsed


def _variables_of_code(code: str, formula: str) -> list[tuple[str, bool]]:
    quoted = re.findall("`([^`]*)`", code)
    plain = re.sub("`([^`]*)`", lambda match: f"_{quoted.index(match[1])}", code)
    try:
        nodes = list(ast.walk(ast.parse(re.sub(r"\bnp\.(?=\w+\()", "", plain), mode="eval")))
    except (SyntaxError, ValueError) as error:
        raise _unreadable(formula, f"{code} is no expression") from error
    calls, known = [node for node in nodes if isinstance(node, ast.Call)], _TRANSFORMS + _FUNCTIONS
    is_known = all(ast.unparse(call.func) in known + _CODINGS for call in calls)
    if not is_known or not all(isinstance(node, _SYNTAX) for node in nodes):
        raise _unreadable(formula, f"in {code}, use only arithmetic and {', '.join(known)}")
    called = [call.func for call in calls]
    factors = [call.args[0] for call in calls if ast.unparse(call.func) == "C" and call.args]
    names = {f"_{number}": name for number, name in enumerate(quoted)}
    return [
        (names.get(node.id, node.id), node in factors)
        for node in nodes
        if isinstance(node, ast.Name) and node not in called and node.id not in _CODINGS
    ]


def _unreadable(formula: str, why: str) -> DataError:
    return DataError(
        f"Cannot read the formula {formula!r}: {why.rstrip('.')}. Write it as in "
        "'group * age + I(age**2) + sex', with a name that has spaces in `backticks`."
    )


class Design:
    """A second-level design matrix, which can also say what it would be for other people.

    Parameters
    ----------
    formula : str
        In Wilkinson's notation, as formulaic reads it.
    covariates : mapping of str to sequence (rows,)
        Each column's values. Columns of text are factors.
    """

    def __init__(self, formula: str, covariates: Covariates) -> None:
        import pandas as pd

        self.formula, variables = formula, variables_in(formula)
        if absent := [name for name in variables if name not in covariates]:
            raise DataError(
                f"The formula names {absent[0]}, which is no column. Check its spelling."
            )
        self.levels = {
            name: sorted(set(values))
            for name, values in covariates.items()
            if isinstance(values[0], str) or variables.get(name)
        }
        self.covariates = covariates
        self._table = pd.DataFrame({
            name: pd.Categorical(values, self.levels[name]) if name in self.levels else values
            for name, values in covariates.items()
        })  # fmt: skip
        made = self._made(_parsed(formula), self._table)
        self._spec, self.matrix = made.model_spec, np.array(made, float)
        self.columns: list[str] = list(self._spec.column_names)
        if not self.columns or not np.isfinite(self.matrix).all():
            raise DataError(
                f"The formula {formula!r} has no column, or one that is not finite for someone, "
                "as the log of 0 is not. Change it."
            )

    def rows_if(self, changed: Mapping[str, Any]) -> Array:
        """The matrix, had the rows these levels or values."""
        table = self._table.copy()
        for name, value in changed.items():
            if name in self.levels:
                table.loc[:, name] = value
            else:
                table[name] = value
        return np.array(self._made(self._spec, table), float)

    def _made(self, source: Any, table: Any) -> Any:
        functions = {name: getattr(np, name) for name in _FUNCTIONS}
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                return source.get_model_matrix(table, context=functions, na_action="ignore")
        except Exception as error:
            raise _unreadable(self.formula, str(error).partition("\n")[0]) from error
