"""Tables that ought to be tab-separated."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from bids_app.errors import UserError
from bids_app.reading.text import read_text
from isobrain import limits

_MOST_TITLE_ROWS = 10
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, list[str | None]]
    """By `column_key`. Only n/a and the empty cell are missing, and they are None."""
    headings: dict[str, str]
    """Each column's name as it is written."""
    lines: list[int]

    def __contains__(self, name: str) -> bool:
        return column_key(name) in self.columns

    def text(self, name: str) -> list[str | None]:
        return self.columns[column_key(name)]

    def numbers(self, name: str) -> list[float]:
        """A column with NaN where missing. A comma is a decimal mark, unless that is in doubt."""
        cells = [cell and cell.replace("\N{MINUS SIGN}", "-") for cell in self.text(name)]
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
        return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in known) > len(known)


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
    body = [re.sub(" +", " ", line.strip()) if delimiter == " " else line for line in lines[start:]]
    reader = csv.reader(
        io.StringIO("\n".join(body)), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        rows = [(start + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise UserError(
            f"{path}, line {start + reader.line_num}: {error}. Check its quotation marks."
        ) from error
    header = [column_key(name) for name in rows[0][1]]
    headings = dict(zip(header, rows[0][1], strict=True))
    while not header[-1]:
        header.pop()
    if repeated := {name for name, uses in Counter(header).items() if name and uses > 1}:
        raise UserError(f"{path} has two columns called {min(repeated)}. Rename one.")
    rows = [
        (line, row) for line, row in rows[1:] if any(row) and list(map(column_key, row)) != header
    ]
    for line, row in rows:
        if any(row[len(header) :]) or len(row) < len(header):
            raise UserError(
                f"{path}, line {line}: {len(row)} cells under {len(header)} headings. "
                "Put one tab between cells, and n/a in empty ones."
            )
    columns = {
        name: [None if row[index].lower() in ("", "n/a") else row[index] for _, row in rows]
        for index, name in enumerate(header)
    }
    return Table(path, columns, headings, [line for line, _ in rows])


def _find_header(path: Path, lines: list[str], key_columns: tuple[str, ...]) -> tuple[int, str]:
    for delimiter in "\t;,| ":
        for number, line in enumerate(lines[:_MOST_TITLE_ROWS]):
            if any(column_key(cell.strip('" ')) in key_columns for cell in line.split(delimiter)):
                return number, delimiter
    raise UserError(f"{path} has no column called {key_columns[0]}. Add it to the first line.")
