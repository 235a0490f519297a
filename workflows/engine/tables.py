"""Writing and reading back the tab-separated tables that we make."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from isobrain.numerics.arrays import Array
from workflows.engine.findings import Cell


def table_text(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
    writer.writerows([_text(cell) for cell in row] for row in [columns, *rows])
    return text.getvalue()


def write_table(path: Path | str, columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    Path(path).write_text(table_text(columns, rows), encoding="utf-8", newline="")


def read_columns(path: Path | str) -> dict[str, Array]:
    """The columns of a table of numbers from `write_table`, with NaN for n/a."""
    with Path(path).open(encoding="utf-8", newline="") as file:
        columns, *rows = csv.reader(file, delimiter="\t")
    values = np.array(
        [[math.nan if cell == "n/a" else float(cell) for cell in row] for row in rows]
    )
    return dict(zip(columns, values.T, strict=True))


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        # A spreadsheet would run these as formulas.
        return f"'{cell}" if re.match(r"\s*[-+=@]", cell) else cell
    if math.isnan(cell):
        return "n/a"
    # Images and their affines are single precision, so further digits are only its rounding.
    return f"{cell:.0f}" if 1e5 <= abs(cell) < 1e15 else f"{cell:.6g}"
