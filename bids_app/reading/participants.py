"""Covariates from participants.tsv."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bids_app.errors import Exit, UserError
from bids_app.reading.table import Table, column_key, read_table
from isobrain.confidence.covariates import columns_in
from isobrain.errors import DataError

_KEY = "participant_id"


def read_covariates(
    path: Path, asked: Sequence[str], expression: str | None
) -> dict[str, dict[str, Any]]:
    """For each column that was asked for or that the contrast uses, the known values by person."""
    table = read_table(path, _KEY)
    headings = {key: heading for key, heading in table.headings.items() if key and key != _KEY}
    if absent := [name for name in asked if column_key(name) not in headings]:
        raise UserError(
            f"{path} has no column {', '.join(absent)}. It has: {', '.join(headings.values())}.",
            Exit.USAGE,
        )
    # A column goes by the spelling that the user typed, if they typed one.
    names = headings | {column_key(name): name for name in asked}
    wanted = [names[column_key(name)] for name in asked]
    if expression:
        offered: dict[str, Any] = {
            name: [0.0]
            if table.looks_numeric(name)
            else [cell for cell in table.text(name) if cell]
            for name in names.values()
        }
        try:
            wanted += columns_in(expression, offered)
        except DataError as error:
            raise UserError(f"{path}: {error}", Exit.USAGE) from error
    return {name: _by_person(table, name) for name in wanted}


def _by_person(table: Table, name: str) -> dict[str, Any]:
    cells: Sequence[Any] = table.text(name)
    if table.looks_numeric(name):
        cells = [None if math.isnan(number) else number for number in table.numbers(name)]
    else:
        spellings: dict[str, str] = {}
        for level in filter(None, cells):
            if (first := spellings.setdefault(level.casefold(), level)) != level:
                raise UserError(
                    f"{table.path}: {name} has both {first!r} and {level!r}. Spell them alike."
                )
    values: dict[str, Any] = {}
    for line, person, cell in zip(table.lines, table.text(_KEY), cells, strict=True):
        if (
            person
            and cell is not None
            and values.setdefault(person.removeprefix("sub-"), cell) != cell
        ):
            raise UserError(
                f"{table.path}, line {line}: {person} has a second {name}. Keep one row a person."
            )
    return values
