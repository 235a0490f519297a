"""Each kind of result as a layer of the participant's viewer: labels with colours and names."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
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
from workflows.engine.packing import packed_volume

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

    def packed(self, shown: bool) -> dict[str, Any]:
        inside = self.labels.data > 0
        return {
            "title": self.title,
            "shown": shown,
            **packed_volume(self.labels.cropped_to(inside, 1) if inside.any() else self.labels),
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


def lesions(mask: Path) -> Layer:
    return Layer(
        "Lesions", load_volume(mask), ["#ff3030"], ["lesion"], [("lesion", "#ff3030")], True
    )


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
