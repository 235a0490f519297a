"""Tables that ought to be tab-separated."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bids_app.files.text import read_text
from bids_app.user.errors import UserError
from isobrain.images import limits

MINUS = "\N{MINUS SIGN}"
_MOST_TITLE_ROWS = 10
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[str]
    """Each column's name as it is written."""
    rows: list[list[str]]
    lines: list[int]

    def __contains__(self, name: str) -> bool:
        return bool(self._places(name))

    def has_once(self, name: str) -> bool:
        return len(self._places(name)) == 1

    def _places(self, name: str) -> list[int]:
        """Letter case and spaces do not count, unless they tell two columns apart."""
        exact = [at for at, heading in enumerate(self.headings) if heading == name]
        key = column_key(name)
        return exact or [at for at, heading in enumerate(self._keys) if heading == key]

    @cached_property
    def _keys(self) -> list[str]:
        return [column_key(heading) for heading in self.headings]

    def headings_besides(self, names: Iterable[str]) -> list[str]:
        taken = {at for name in names for at in self._places(name)}
        return [heading for at, heading in enumerate(self.headings) if heading and at not in taken]

    def text(self, name: str) -> list[str | None]:
        """Only n/a and the empty cell are missing, and they are None."""
        at, *others = self._places(name)
        if others:
            raise UserError(f"{self.path} has two columns called {name}. Rename one.")
        return [None if row[at].lower() in ("", "n/a") else row[at] for row in self.rows]

    def numbers(self, name: str) -> list[float]:
        """A column with NaN where missing. A comma is a decimal mark, unless that is in doubt."""
        cells = [cell and cell.replace(MINUS, "-") for cell in self.text(name)]
        known = [cell for cell in cells if cell]
        commas = [cell for cell in known if "," in cell]
        doubtful = all(map(_THOUSANDS.fullmatch, commas)) and any(
            "," not in cell and cell.strip("0") for cell in known
        )
        for line, cell in zip(self.lines, cells, strict=True):
            if cell and (not _NUMBER.fullmatch(cell) or (doubtful and "," in cell)):
                raise UserError(
                    f"{self.path}, line {line}: {name} is {cell!r}, which is not clearly a number. "
                    "Write it with a decimal point and no thousands mark, or as n/a."
                )
        return [float(cell.replace(",", ".")) if cell else math.nan for cell in cells]

    def looks_numeric(self, name: str) -> bool:
        """Whether most cells are numbers, so that a stray word is an error and not a category."""
        known = [cell for cell in self.text(name) if cell]
        return 2 * sum(map(is_number, known)) > len(known)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(MINUS, "-")))


def column_key(name: str) -> str:
    return re.sub(r"[\s_]+", "_", name.strip().lower())


def read_table(path: Path, *key_columns: str) -> Table:
    """Read a table whose header is the first row that has one of `key_columns`."""
    lines = unicodedata.normalize("NFC", read_text(path)).split("\n")
    if len(lines) > limits.TABLE_ROWS:
        raise UserError(
            f"{path} has more than {limits.TABLE_ROWS:,} rows. Check that it is the right file."
        )
    start, delimiter = _find_header(path, lines, key_columns)
    (_, headings), *rows = _split(path, lines, start, delimiter)
    while not headings[-1]:
        headings.pop()
    header = [column_key(name) for name in headings]
    rows = [(line, row) for line, row in rows if any(row) and list(map(column_key, row)) != header]
    for line, row in rows:
        if any(row[len(header) :]) or len(row) < len(header):
            raise UserError(
                f"{path}, line {line}: {len(row)} cells under {len(header)} headings. "
                "Put one tab between cells, and n/a in empty ones."
            )
    return Table(path, headings, [row for _, row in rows], [line for line, _ in rows])


def _split(path: Path, lines: list[str], start: int, delimiter: str) -> list[tuple[int, list[str]]]:
    """Each row's line number and its cells."""
    body = [re.sub(" +", " ", line.strip()) if delimiter == " " else line for line in lines[start:]]
    if delimiter == "\t" and len({line.count("\t") for line in body if line.strip()}) == 1:
        # Every line is a whole row, so a lone quotation mark is only part of some stimulus's text.
        return [
            (number, [_unquoted(cell.strip()) for cell in line.split("\t")])
            for number, line in enumerate(body, start + 1)
        ]
    reader = csv.reader(
        io.StringIO("\n".join(body)), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        return [(start + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise UserError(
            f"{path}, line {start + reader.line_num}: {error}. Check its quotation marks."
        ) from error


def _unquoted(cell: str) -> str:
    quoted = re.fullmatch(r'"((?:[^"]|"")*)"', cell)
    return quoted[1].replace('""', '"').strip() if quoted else cell


def _find_header(path: Path, lines: list[str], key_columns: tuple[str, ...]) -> tuple[int, str]:
    for delimiter in "\t;,| ":
        for number, line in enumerate(lines[:_MOST_TITLE_ROWS]):
            if any(column_key(cell.strip('" ')) in key_columns for cell in line.split(delimiter)):
                return number, delimiter
    raise UserError(f"{path} has no column called {key_columns[0]}. Add it to the first line.")
