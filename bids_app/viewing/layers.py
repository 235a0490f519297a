"""Each kind of result as a layer of the participant's viewer: labels with colours and names."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from bids_app.files.names import BidsName
from bids_app.files.text import read_json, read_text
from isobrain.figures.slices import heat_colours
from isobrain.images.nifti import load_series, load_volume
from isobrain.images.volumes import Grid, Volume
from isobrain.tracts.streamlines import density, load_tck, resampled
from workflows.engine.findings import Table
from workflows.engine.packing import packed_volume
from workflows.tissue.report.atrophy import SHADES as CHANGE_SHADES
from workflows.tissue.report.atrophy import shades_of
from workflows.tissue.report.thickness import EDGES_MM
from workflows.tissue.report.thickness import SHADES as THICKNESS_SHADES

_TISSUES = {"grey matter": "#e69f00", "white matter": "#f5f5f5", "CSF": "#0072b2"}
_KINDS_OF_TRACT = {
    "Association tracts": ("Fasciculus", "Cingulum", "Aslant"),
    "Projection tracts": ("Corticospinal", "Radiation"),
    "Corpus callosum": ("Callosum",),
}
_SHADES = 6
# FA at which a fascicle's colour is at its brightest.
_BRIGHTEST_FA = 0.7


@dataclass(frozen=True)
class Layer:
    title: str
    labels: Volume
    colours: Sequence[Any]
    """For the labels from 1 up."""
    names: Sequence[str] = ()
    """The same, to be said under the cursor."""
    key: Sequence[tuple[str, Any]] = ()
    """Words for the legend, each with a colour or None."""
    is_finding: bool = False
    """The viewer opens on the largest piece of the first such layer that is not empty."""
    is_over_scan: bool = False
    """Whether it is judged on the scan that it came from, which is then shown with it."""
    shades: Sequence[int] = ()
    """For each label the number of its colour, from 1, if labels share colours."""
    table: Table | None = None
    places: Mapping[str, int] = field(default_factory=dict)
    """The flat index of the voxel to which a table's row leads, by the row's `place_of`."""

    def packed(self, shown: bool) -> dict[str, Any]:
        inside = self.labels.data > 0
        labels = self.labels.cropped_to(inside, 1) if inside.any() else self.labels
        points = self.labels.grid.points_at(np.array([*self.places.values()], int))
        return {
            "title": self.title,
            "shown": shown,
            **packed_volume(labels, "u2" if self.shades else "u1"),
            "shades": [0, *self.shades] if self.shades else None,
            "places": dict(zip(self.places, points.T.round(2).tolist(), strict=True)),
            "colours": [_bytes(colour) for colour in self.colours],
            "names": ["", *self.names],
            "key": [(name, colour and _bytes(colour)) for name, colour in self.key],
        }


def tissue(dseg: Path) -> Layer:
    key = list(_TISSUES.items())
    return Layer("Tissue", load_volume(dseg), list(_TISSUES.values()), list(_TISSUES), key)


def structures(dseg: Path) -> Layer:
    names = _names(dseg)
    colours = _sides_alike(names)
    return Layer("Atlas", load_volume(dseg), colours, names, [("named under the cursor", None)])


def thickness(path: Path) -> Layer:
    image, key = load_volume(path), list(THICKNESS_SHADES.items())
    labels = image.with_data((image.data > 0) * (1 + np.digitize(image.data, EDGES_MM)))
    names = [f"{name.removesuffix(' mm')} mm thick" for name in THICKNESS_SHADES]
    return Layer("Cortical thickness", labels, list(THICKNESS_SHADES.values()), names, key)


def volume_change(path: Path) -> Layer:
    image, since = load_volume(path), f"since session {earlier_session(path)}"
    names, key = (
        [f"{name} {since}" for name in CHANGE_SHADES],
        [*CHANGE_SHADES.items(), (since, None)],
    )
    labels = image.with_data(shades_of(image.data))
    return Layer("Change of volume", labels, list(CHANGE_SHADES.values()), names, key)


def earlier_session(path: Path) -> str:
    return str(read_json(path.with_name(path.name.replace(".nii.gz", ".json")))["EarlierSession"])


def level_sets(dseg: Path) -> Layer:
    names, entities = _names(dseg), BidsName.of(dseg)
    contrast = (
        f"{entities.get('contrast')}{' (effect)' if entities.get('desc') == 'effect' else ''}"
    )
    colours = heat_colours(len(names))
    said = [f"{contrast}: {name}" for name in names]
    key = list(zip(names, colours, strict=True))
    return Layer(f"Activation: {contrast}", load_volume(dseg), colours, said, key, True)


def fascicles(peaks: Path, fa: Path) -> Layer:
    """The strongest one's direction, as bright as the voxel's FA."""
    series = load_series(peaks)
    strongest = np.abs(series.data[..., :3])
    strongest /= np.maximum(strongest.max(axis=-1, keepdims=True), 1e-9)
    brightness = (load_volume(fa).data[..., None] / _BRIGHTEST_FA).clip(0, 1)
    shades = np.rint(strongest * brightness * (_SHADES - 1)) * (brightness > 0.25)
    cube = np.indices((_SHADES,) * 3).reshape(3, -1).T / (_SHADES - 1)
    key = [("left to right", "red"), ("front to back", "lime"), ("up and down", "blue")]
    labels = series.with_data(shades @ [_SHADES**2, _SHADES, 1])
    return Layer("Fascicles", labels, list(map(tuple, cube[1:])), key=key)


def tracts(tractograms: Sequence[Path]) -> list[Layer]:
    """Each voxel goes to the tract that runs through it most densely. A layer for each kind."""
    lines = {
        str(read_json(path.with_suffix(".json"))["Tract"]): resampled(load_tck(path)[::2], 100)
        for path in tractograms
    }
    layers = []
    for title, words in _KINDS_OF_TRACT.items():
        if not (names := [name for name in lines if any(word in name for word in words)]):
            continue
        points = np.concatenate([lines[name].reshape(-1, 3) for name in names])
        grid = Grid.spanning(points.min(axis=0), points.max(axis=0), 2.0)
        counts = np.array([density(lines[name], grid).data / len(lines[name]) for name in names])
        labels = Volume((1 + counts.argmax(axis=0)) * (counts.max(axis=0) > 0.01), grid.affine)
        key = [("named under the cursor", None)]
        layers.append(Layer(title, labels, _sides_alike(names), names, key))
    return layers


def _sides_alike(names: Sequence[str]) -> list[Any]:
    """Colours that are far apart for neighbours in the list."""
    plain = [name.removeprefix("Left ").removeprefix("Right ") for name in names]
    kinds = list(dict.fromkeys(plain))
    return [colormaps["turbo"]((0.1 + kinds.index(kind) * 0.382) % 1) for kind in plain]


def segmentation(path: Path) -> Layer:
    """Any mask or dseg, under its file's name."""
    labels, name = load_volume(path), BidsName.of(path)
    numbers = range(1, int(labels.data.max()) + 1)
    colours = [colormaps["turbo"](number * 0.382 % 1) for number in numbers]
    title = name.get("label") or name.get("desc") or name.suffix
    return Layer(title, labels, colours, [f"{title} {number}" for number in numbers])


def _names(dseg: Path) -> list[str]:
    table = read_text(dseg.with_name(dseg.name.replace(".nii.gz", ".tsv")))
    return [row["name"] for row in csv.DictReader(table.splitlines(), delimiter="\t")]


def _bytes(colour: Any) -> list[int]:
    return [round(255 * channel) for channel in to_rgb(colour)]
