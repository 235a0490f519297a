"""One measure of a table of tract profiles, ours or pyAFQ's, read as a map over the nodes."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from isobrain.errors import DataError
from isobrain.maps.formats import MapFiles
from isobrain.numerics.arrays import Array

_KEYS = ("tract", "node"), ("tractid", "nodeid")
# pyAFQ's table begins with the rows' numbers, under no name.
_NOT_MEASURES = ("", "unnamed: 0", "subjectid", "sessionid")
_MISSING = ("", "n/a", "na", "nan")


class ProfileFormat:
    """The locations are these nodes of each tract in turn. One that a table lacks is missing."""

    def __init__(self, nodes: Mapping[str, Sequence[int]], column: str) -> None:
        self.column = column
        self.places = [(tract, node) for tract, numbers in nodes.items() for node in numbers]
        self.size = len(self.places)

    def read(self, files: MapFiles) -> Array:
        measures, rows = read_profiles(path := files[""])
        if self.column not in measures:
            return np.full(self.size, np.nan)
        at = measures.index(self.column)
        cells = (rows[place][at].strip() if place in rows else "" for place in self.places)
        try:
            return np.array([np.nan if cell.lower() in _MISSING else float(cell) for cell in cells])
        except ValueError as error:
            raise DataError(
                f"{path} needs a number, with a decimal point, or n/a in each row of {self.column}."
            ) from error


def read_profiles(path: Path | str) -> tuple[list[str], dict[tuple[str, int], list[str]]]:
    """The measures' names, and their cells by tract and node."""
    try:
        lines = Path(path).read_text(encoding="utf-8-sig").strip("\r\n").splitlines() or [""]
        delimiter = next((mark for mark in "\t;" if mark in lines[0]), ",")
        header, *rows = csv.reader(lines, delimiter=delimiter)
    except (UnicodeError, csv.Error) as error:
        raise DataError(f"{path} is not a table in UTF-8. Save it as one.") from error
    names, header = [name.strip() for name in header], [name.strip().lower() for name in header]
    if not (keys := next((keys for keys in _KEYS if set(keys) <= set(header)), None)):
        raise DataError(f"{path} needs the columns tract and node, or pyAFQ's tractID and nodeID.")
    tract, node = map(header.index, keys)
    kept = [at for at, name in enumerate(header) if name not in (*keys, *_NOT_MEASURES)]
    cells: dict[tuple[str, int], list[str]] = {}
    for line, row in enumerate(rows, start=2):
        if not any(cell.strip() for cell in row):
            continue
        row += [""] * (len(header) - len(row))
        if not (number := row[node].strip().removesuffix(".0")).isdigit():
            raise DataError(f"{path}, line {line}: the node must be a whole number, from 0 up.")
        if (place := (" ".join(row[tract].split()), int(number))) in cells:
            raise DataError(
                f"{path}, line {line}: this node of {place[0]} is there twice. Keep one."
            )
        cells[place] = row
    kept = [at for at in kept if not _is_text([row[at] for row in cells.values()])]
    return [names[at] for at in kept], {
        place: [row[at] for at in kept] for place, row in cells.items()
    }


def _is_text(cells: Sequence[str]) -> bool:
    """Whether a column holds remarks, and no number."""
    known = [cell.strip() for cell in cells if cell.strip().lower() not in _MISSING]
    return bool(known) and all(cell[0].isalpha() for cell in known)


def nodes_of(places: Iterable[tuple[str, int]]) -> dict[str, list[int]]:
    nodes: dict[str, set[int]] = {}
    for tract, node in places:
        nodes.setdefault(tract, set()).add(node)
    return {tract: sorted(numbers) for tract, numbers in nodes.items()}
