"""Contrasts of a design, written in the names of its variables.

Each name is an average over the cohort, as an estimated marginal mean is, so none depends on how
a factor is coded or on where a covariate has its zero:

- `intercept` is the mean, and a level, as `patient` or `group[patient]`, that group's mean;
- a numeric column is its slope, and a factor the differences between its levels;
- names joined by colons combine: `patient:age` is the slope in patients, and `group:age` the
  difference between the groups' slopes;
- a column of the design, as `I(age**2)` or `group[T.patient]`, is its coefficient.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from isobrain.confidence.formula import Covariates, Design
from isobrain.errors import DataError
from isobrain.expressions import parse_contrast
from isobrain.numerics.arrays import Array

INTERCEPT = "intercept"
Synonyms = Mapping[str, Mapping[str, str]]
"""For a factor, the other names that its levels go by."""
# Of a covariate's range: the step by which a slope is measured.
_STEP = 1e-4


class _Atom(NamedTuple):
    column: str
    level: Any = None
    """None for the whole variable."""


def contrasts_of(
    design: Design, expression: str = INTERCEPT, synonyms: Synonyms | None = None
) -> dict[str, Array]:
    """Turn an expression into weights for a design's columns.

    Parameters
    ----------
    design : Design
        The model.
    expression : str
        Such as ``patient - control``, ``age``, ``group:age`` or ``I(age**2)``.
    synonyms : mapping, optional
        For each factor, the other names of its levels.

    Returns
    -------
    dict of str to ndarray (p,)
        One contrast, under the expression. A term with a factor of three levels or more gives one
        for each pair, under its expression.
    """
    atoms = _atoms(design.covariates, design.levels, synonyms or {})
    coefficients = dict(zip(design.columns, np.eye(len(design.columns)), strict=True))
    coefficients |= _as_typed(coefficients, expression)
    chains = {name: (atom,) for name, atom in atoms.items()} | _chains(expression, atoms)
    weights = parse_contrast(expression, list(dict.fromkeys([INTERCEPT, *chains, *coefficients])))
    found = {expression: np.zeros(len(design.columns))}
    for name, weight in weights.items():
        if name in chains:
            pairs = dict(_expanded(design, chains[name]))
        else:
            pairs = {name: design.matrix.mean(axis=0) if name == INTERCEPT else coefficients[name]}
        if len(pairs) == 1:
            found[expression] += weight * next(iter(pairs.values()))
        elif pairs and list(weights.values()) == [1]:
            found = pairs
        else:
            raise DataError(
                f"In {expression!r}, {name} stands for {len(pairs)} differences between levels. "
                "Give a factor of two levels or more alone, or name the levels."
            )
    found = {text: _tidied(row, design) for text, row in found.items()}
    if not all(row.any() for row in found.values()):
        raise DataError(
            f"In the model {design.formula!r}, {expression!r} is always 0. Add its term to the "
            "formula, as 'group * age' does for 'group:age'."
        )
    return found


def spelled_out(design: Design, expression: str, synonyms: Synonyms | None = None) -> str:
    """A term with factors of two levels as the difference that it stands for, or else as it is."""
    atoms = _atoms(design.covariates, design.levels, synonyms or {})
    chains = {name: (atom,) for name, atom in atoms.items()} | _chains(expression, atoms)
    texts = [text for text, _ in _expanded(design, chains.get(expression.strip(), ()))]
    return texts[0] if len(texts) == 1 and " - " in texts[0] else expression


def columns_in(
    expression: str, covariates: Covariates, synonyms: Synonyms | None = None
) -> list[str]:
    """Name the columns that an expression speaks of.

    Parameters
    ----------
    expression : str
        As `contrasts_of` reads it.
    covariates : mapping of str to sequence
        The columns on offer, with examples of their values.
    synonyms : mapping, optional
        For each factor, the other names of its levels.

    Returns
    -------
    list of str
        In the order of the columns.
    """
    levels = {name: sorted(set(v)) for name, v in covariates.items() if isinstance(v[0], str)}
    atoms = _atoms(covariates, levels, synonyms or {})
    chains = {name: (atom,) for name, atom in atoms.items()} | _chains(expression, atoms)
    names = parse_contrast(expression, list(dict.fromkeys([INTERCEPT, *chains])))
    return list(dict.fromkeys(atom.column for name in names for atom in chains.get(name, ())))


def _atoms(
    covariates: Covariates, levels: Mapping[str, Sequence[Any]], synonyms: Synonyms
) -> dict[str, _Atom]:
    """A level may go by its bare name where nothing else has that name."""
    names, bare = {column: _Atom(column) for column in covariates}, []
    for column, known in levels.items():
        others = {word: level for word, level in synonyms.get(column, {}).items() if level in known}
        for word, level in (others | {_text(level): level for level in known}).items():
            names[f"{column}[{word}]"] = _Atom(column, level)
            if not re.fullmatch(r"[-\d.]+", word):  # Or the 2 in `/ 2` would be a level.
                bare.append((word, _Atom(column, level)))
    # A level's own name wins over another level's synonym.
    proper = {word for word, atom in bare if atom.level == word}
    bare = [(word, atom) for word, atom in bare if word not in proper or atom.level == word]
    uses = Counter([INTERCEPT, *names, *(word for word, _ in bare)])
    return names | {word: atom for word, atom in bare if uses[word] == 1}


def _text(level: Any) -> str:
    return level if isinstance(level, str) else f"{level:.15g}"


def _chains(expression: str, atoms: Mapping[str, _Atom]) -> dict[str, tuple[_Atom, ...]]:
    """The runs of names that the expression joins by colons."""
    atom = "(?:" + "|".join(map(re.escape, sorted(filter(None, atoms), key=len)[::-1])) + ")"
    runs = re.findall(rf"(?<![\w.]){atom}(?:\s*:\s*{atom})+(?![\w.\[])", expression)
    return {run: tuple(atoms[name] for name in re.findall(atom, run)) for run in runs if atoms}


def _as_typed(coefficients: Mapping[str, Array], expression: str) -> dict[str, Array]:
    """formulaic respaces a transform: I(age**2) becomes I(age ** 2)."""
    return {
        typed: row
        for name, row in coefficients.items()
        for typed in re.findall(r"\s*".join(map(re.escape, name.replace(" ", ""))), expression)
    }


def _expanded(design: Design, chain: Sequence[_Atom]) -> Iterator[tuple[str, Array]]:
    """Each contrast that a chain stands for, with its expression."""
    if len({atom.column for atom in chain}) < len(chain):
        raise DataError("A variable occurs twice in one interaction. Name each once.")
    for choice in product(*(_alternatives(design, atom) for atom in chain)):
        row, terms = np.zeros(len(design.columns)), []
        for cells in product(*(settings for _, settings in choice)):
            changed = {atom.column: value for atom, (value, _) in zip(chain, cells, strict=True)}
            weights = np.prod(np.broadcast_arrays(1.0, *(weight for _, weight in cells)), axis=0)
            row += (design.rows_if(changed).T * weights).mean(axis=1)
        for names in product(*(names for names, _ in choice)):
            sign = "-" if np.prod([sign for _, sign in names]) < 0 else "+"
            terms.append(f"{sign} {':'.join(name for name, _ in names)}")
        yield " ".join(terms).removeprefix("+ "), row


_Weighted = list[tuple[Any, Any]]


def _alternatives(design: Design, atom: _Atom) -> list[tuple[_Weighted, _Weighted]]:
    """Each as its signed names, and as the values that the variable takes with their weights."""
    column, level = atom
    if level is not None:
        return [([(f"{column}[{_text(level)}]", 1)], [(level, 1.0)])]
    if column in design.levels:
        return [
            (
                [(f"{column}[{_text(later)}]", 1), (f"{column}[{_text(first)}]", -1)],
                [(later, 1 / (step := _step(design.levels[column]))), (first, -1 / step)],
            )
            for first, later in combinations(design.levels[column], 2)
        ]
    values = np.array(design.covariates[column], float)
    # A spline is not defined beyond the data.
    above, below = (
        np.clip(values + way * _STEP * np.ptp(values), values.min(), values.max())
        for way in (1, -1)
    )
    if not np.ptp(values):
        raise DataError(f"{column} is constant, so it has no slope. Drop it.")
    return [([(column, 1)], [(above, 1 / (above - below)), (below, -1 / (above - below))])]


def _step(levels: Sequence[Any]) -> float:
    """A factor of two numbers has a slope."""
    try:
        first, second = map(float, levels)
    except ValueError:
        return 1.0
    return (second - first) or 1.0


def _tidied(contrast: Array, design: Design) -> Array:
    """Without the rounding error of the differences from which it was made."""
    sizes = np.abs(contrast) / np.maximum(np.abs(design.matrix).max(axis=0), 1e-300)
    contrast = np.where((sizes > 1e-7 * sizes.max()) & (np.abs(contrast) > 1e-9), contrast, 0)
    return np.array([float(f"{weight:.10g}") for weight in contrast])
