"""Lesions and their change as layers, in which each lesion has a name and a row of a table."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from bids_app.files.text import read_text
from bids_app.viewing.layers import Layer, earlier_session
from isobrain.atlases.naming import UNKNOWN
from isobrain.images.nifti import load_volume
from isobrain.images.regions import find_regions, label_voxels
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from workflows.engine.findings import Cell, Table
from workflows.lesions.steps.change import NAMES

_RED = "#ff3030"
_CHANGE_COLOURS = ("#f0e442", "#56b4e9")
_SPACE = "at x, y, z in mm in the FLAIR's scanner space"

Row = dict[str, str]


def place_of(columns: Sequence[str], row: Sequence[Cell]) -> str | None:
    """What a row is known by, in any table that has coordinates."""
    cells = dict(zip(columns, row, strict=False))
    values = [cells.get(axis) for axis in "xyz"]
    numbers = [f"{value + 0.0:.1f}" for value in values if isinstance(value, int | float)]
    return " ".join(numbers) if len(numbers) == len(values) else None


def lesions(mask: Path, table: Path) -> Layer:
    image, rows = load_volume(mask), _rows(table)
    numbers, centres = np.zeros(image.grid.shape, np.uint16), _centres(rows)
    places: dict[str, int] = {}
    for region in find_regions(label_voxels(image.data > 0), image.data) if rows else ():
        # A row stands at its lesion's centre of mass, which may lie outside a curved one.
        centre = image.grid.points_at(region.members).mean(axis=1)
        at = int(np.linalg.norm(centres - centre, axis=1).argmin())
        numbers.flat[region.members] = at + 1
        places |= _places(image, region.members, [rows[at]])
    cells: list[list[Cell]] = [
        [number, _region(row), _kind(row), float(row["volume_ml"]), *_centre(row)]
        for number, row in enumerate(rows, start=1)
    ]
    names = [
        f"lesion {number}: {ml:.2g} mL, {kind}, centred in {region}"
        for number, region, kind, ml, *_ in cells
    ]
    return Layer(
        "Lesions",
        image.with_data(numbers),
        [_RED],
        names,
        [("lesion", _RED)],
        is_finding=True,
        is_over_scan=True,
        shades=[1] * len(rows),
        table=Table(_SPACE, ["lesion", "region", "kind", "volume_ml", *"xyz"], cells),
        places=places,
    )


def change(dseg: Path, table: Path) -> Layer:
    image = load_volume(dseg)
    rows = [row for row in _rows(table) if row["state"] in ("new", "grown", "shrunk", "gone")]
    named = ["state", *(["name"] if rows and "name" in rows[0] else [])]
    cells: list[list[Cell]] = [
        [
            *(row[key] for key in named),
            float(row["gained_ml"]),
            float(row["lost_ml"]),
            *_centre(row),
        ]
        for row in rows
    ]
    places: dict[str, int] = {}
    for label, states in enumerate((("new", "grown"), ("shrunk", "gone")), start=1):
        alike = [row for row in rows if row["state"] in states]
        places |= _places(image, np.flatnonzero(image.data == label), alike)
    names = [f"{name} since session {earlier_session(dseg)}" for name in NAMES]
    return Layer(
        "Change of lesions",
        image,
        _CHANGE_COLOURS,
        names,
        list(zip(names, _CHANGE_COLOURS, strict=True)),
        is_finding=True,
        is_over_scan=True,
        table=Table(_SPACE, [*named, "gained_ml", "lost_ml", *"xyz"], cells),
        places=places,
    )


def _places(image: Volume, voxels: Array, rows: Sequence[Row]) -> dict[str, int]:
    """For each row, the nearest of these voxels."""
    if not (rows and voxels.size):
        return {}
    _, nearest = KDTree(image.grid.points_at(voxels).T).query(_centres(rows))
    keys = [str(place_of("xyz", _centre(row))) for row in rows]
    return dict(zip(keys, voxels[nearest].tolist(), strict=True))


def _rows(table: Path) -> list[Row]:
    return list(csv.DictReader(read_text(table).splitlines(), delimiter="\t"))


def _centre(row: Row) -> list[float]:
    return [float(row[axis]) for axis in "xyz"]


def _centres(rows: Sequence[Row]) -> Array:
    return np.array([_centre(row) for row in rows])


def _kind(row: Row) -> str:
    return row.get("topography") or row["location"]


def _region(row: Row) -> str:
    """The first release named none, and the atlas does not reach everywhere."""
    if (name := row.get("name", UNKNOWN)) != UNKNOWN:
        return name
    return f"the {'left' if float(row['standard_x']) < 0 else 'right'} side"
