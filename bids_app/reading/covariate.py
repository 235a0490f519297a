"""One covariate: whether it is a number or a factor, and each person's value."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from bids_app.files.table import MINUS, Table, column_key, is_number
from bids_app.reading.odd_values import is_code_for_a_gap, odd_values
from bids_app.user.errors import UserError

# BIDS allows each of these words in any letter case, or its first letter.
_WORDS_OF_BIDS = (("male", "female", "other"), ("left", "right", "ambidextrous"))
_COLUMNS_OF_BIDS = ("sex", "gender", "handedness")
# BIDS asks that ages be capped for privacy, and once spelled the cap so.
_CAPPED = re.compile(r"(\d+) ?\+|(?:>=?|≥) ?(\d+)")


class Entry(NamedTuple):
    path: Path
    line: int
    person: str
    session: str | None
    value: Any


@dataclass
class Covariate:
    name: str
    entries: Sequence[Entry]
    levels: list[str] = field(default_factory=list)
    """A number has none."""
    synonyms: dict[str, str] = field(default_factory=dict)
    """The other names by which a contrast may call each level."""
    warnings: list[str] = field(default_factory=list)
    entity: str = ""
    """The key, if its values are the labels in the maps' names."""

    def __post_init__(self) -> None:
        self._values: dict[str, dict[str | None, Any]] = {}
        for path, line, person, session, value in self.entries:
            if self._values.setdefault(person, {}).setdefault(session, value) != value:
                raise UserError(
                    f"{path}, line {line}: sub-{person} has a second {self.name}. "
                    "Keep one value for each person, or for each session_id."
                )

    @property
    def tables(self) -> str:
        names = {re.sub(r"^sub-[^_]+_", "", entry.path.name) for entry in self.entries}
        names = {"their results" if name == "log" else name for name in names}
        return " or ".join(sorted(names)) or "participants.tsv"

    def value_of(self, person: str, sessions: Collection[str | None]) -> Any:
        """At the sessions whose maps are averaged, or None if that is not known.

        A session's own row wins over the person's.
        """
        by_session = self._values.get(person, {})
        if None in sessions and None not in by_session:  # A map of no session stands for them all.
            values = list(by_session.values())
        else:
            values = [by_session.get(session, by_session.get(None)) for session in sessions]
        if not values or None in values:
            return None
        if len(set(values)) == 1:
            return values[0]
        if self.levels:
            raise UserError(
                f"The {self.name} of sub-{person} differs between their sessions, whose maps "
                "would be averaged. Choose one with --session-label."
            )
        return fmean(values)


def make_labels(name: str, entries: Sequence[Entry]) -> Covariate:
    """A column whose values only say who belongs together, even if they are numbers."""
    labelled = [entry._replace(value=_code(entry.value)) for entry in entries]
    return Covariate(name, labelled, sorted({entry.value for entry in labelled}))


def make_covariate(name: str, entries: Sequence[Entry], declared: Mapping[str, Any]) -> Covariate:
    """`declared` are the Levels of the column's sidecar."""
    codes = {_code(key): meaning for key, meaning in declared.items()}
    cells = [entry.value for entry in entries]
    distinct = set(map(_code, cells))
    is_coded = 2 * len(distinct & set(codes)) > len(distinct)
    # Where most cells are numbers, a stray word is an error and not a category.
    if not is_coded and 2 * sum(map(is_number, cells)) > len(cells):
        return _number(name, entries)
    synonyms = (
        {key: _code(key) for key in declared} | _meanings(codes) | _spellings_of_bids(name, cells)
    )
    level_of = {cell: synonyms.get(cell, _code(cell)) for cell in cells}
    level_of |= {cell: _code(cell) for cell in cells if is_number(cell)}
    spellings: dict[str, str] = {}
    for entry in entries:
        level = level_of[entry.value]
        if (first := spellings.setdefault(level.casefold(), level)) != level:
            raise UserError(
                f"{entry.path}: {name} has both {first!r} and {level!r}. Spell them alike."
            )
    levelled = [entry._replace(value=level_of[entry.value]) for entry in entries]
    warnings = [
        f"{name} has the level {level}, which counts as a group. If it marks a gap, write n/a."
        for level in spellings.values()
        if is_code_for_a_gap(level)
    ]
    return Covariate(name, levelled, sorted(spellings.values()), synonyms, warnings)


def _number(name: str, entries: Sequence[Entry]) -> Covariate:
    numbers, capped = [], []
    for path in dict.fromkeys(entry.path for entry in entries):
        in_file, rows = [entry for entry in entries if entry.path == path], []
        for entry in in_file:
            cap = _CAPPED.fullmatch(entry.value) if "age" in column_key(name) else None
            rows.append([cap[1] or cap[2] if cap else entry.value])
            if cap:
                capped.append(f"{entry.value} as {rows[-1][0]} for sub-{entry.person}")
        values = Table(path, [name], rows, [entry.line for entry in in_file]).numbers(name)
        numbers += [
            entry._replace(value=value) for entry, value in zip(in_file, values, strict=True)
        ]
    warnings = [f"A capped {name} was read as its cap: {', '.join(capped)}."] if capped else []
    for value, is_code in odd_values([entry.value for entry in numbers]):
        holders = [entry for entry in numbers if entry.value == value]
        said = (
            f"{holders[0].path}, line {holders[0].line}: {name} is {value:.15g} in {len(holders)} "
            "row(s), far from all its other values"
        )
        if is_code:
            raise UserError(f"{said}. That is a code for a missing value: write n/a instead.")
        warnings.append(f"{said}, and sways the model. If it marks a missing value, write n/a.")
    return Covariate(name, numbers, warnings=warnings)


def _code(cell: str) -> str:
    """A spreadsheet may have turned the code 1 into 1.0."""
    if not is_number(cell):
        return cell
    return f"{float(cell.replace(',', '.').replace(MINUS, '-')):.15g}"


def _meanings(codes: Mapping[str, Any]) -> dict[str, str]:
    """Each code by what its sidecar calls it, where that is its name alone."""
    meanings = {
        code: level.get("Description") if isinstance(level, dict) else level
        for code, level in codes.items()
    }
    uses = Counter([*codes, *map(str, meanings.values())])
    return {
        meaning: code
        for code, meaning in meanings.items()
        if isinstance(meaning, str) and uses[meaning] == 1
    }


def _spellings_of_bids(name: str, cells: Sequence[str]) -> dict[str, str]:
    """Every spelling of male, left and the like, with the one that the column uses most."""
    commonest = [cell for cell, _ in Counter(cells).most_common()]
    for words in _WORDS_OF_BIDS:
        word_of = {
            spelling: word
            for word in words
            for spelling in (word, word.title(), word.upper(), word[0], word[0].upper())
        }
        if column_key(name) in _COLUMNS_OF_BIDS or set(cells) <= set(word_of):
            used = {word_of[cell]: cell for cell in reversed(commonest) if cell in word_of}
            if used:
                return {spelling: used[word] for spelling, word in word_of.items() if word in used}
    return {}
