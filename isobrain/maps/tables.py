"""One column of a table with a row a region, read as a map over those regions."""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from isobrain.errors import DataError
from isobrain.maps.formats import MapFiles
from isobrain.numerics.arrays import Array


class TableFormat:
    """The regions are those of the first table. One that another lacks is missing there."""

    def __init__(self, files: MapFiles, column: str) -> None:
        self.column, rows = column, rows_by_region(files[""])
        self.indices = {name: row["index"] for name, row in rows.items()}
        self.size = len(rows)

    def read(self, files: MapFiles) -> Array:
        values = column_by_region(files[""], self.column)
        return np.array([values.get(name, np.nan) for name in self.indices])


class TotalsFormat:
    """Tables of one row, whose columns are the locations. A column that none has is missing."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns, self.size = columns, len(columns)

    def read(self, files: MapFiles) -> Array:
        values = dict.fromkeys(self.columns, np.nan)
        for path in files.values():
            try:
                (row,) = _rows(path)
                values |= {k: float(v.replace("n/a", "nan")) for k, v in row.items() if k in values}
            except ValueError as error:
                raise DataError(
                    f"{path} needs one row, of numbers or n/a. Run that participant again."
                ) from error
        return np.array(list(values.values()))


def columns_of(path: Path | str) -> list[str]:
    return [column for row in _rows(path)[:1] for column in row if column]


def _rows(path: Path | str) -> list[dict[str, str]]:
    try:
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file, delimiter="\t", restval=""))
    except (UnicodeError, csv.Error) as error:
        raise DataError(f"{path} is not a table in UTF-8. Run that participant again.") from error


def rows_by_region(path: Path | str) -> dict[str, dict[str, str]]:
    """By name, with the index added to one that is not unique."""
    rows = _rows(path)
    if not rows or not {"index", "name"} <= set(rows[0]):
        raise DataError(
            f"{path} needs the columns index and name, with tabs between them, and a row for each "
            "region. Run that participant again."
        )
    uses = Counter(row["name"] for row in rows)
    return {
        row["name"] if uses[row["name"]] == 1 else f"{row['name']} {row['index']}": row
        for row in rows
    }


def column_by_region(path: Path | str, column: str) -> dict[str, float]:
    rows = rows_by_region(path)
    try:
        return {name: float(row[column].replace("n/a", "nan")) for name, row in rows.items()}
    except (KeyError, ValueError) as error:
        raise DataError(
            f"{path} needs a number or n/a in each row of {column}. Run that participant again."
        ) from error
