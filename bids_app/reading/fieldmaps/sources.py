"""Reading the files of one field, in each form that BIDS allows."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from bids_app.discovery.dataset import Dataset
from bids_app.files.names import BidsName
from bids_app.files.numbers import read_numbers
from bids_app.reading.fieldmaps.encoding import mm_per_hz
from bids_app.reading.scans import check_scan, checksum
from bids_app.reading.timing import as_number
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.fascicles.gradients import B0_LIMIT
from workflows.distortion.inputs import FieldSource, Kind

_HZ_IN = {"hz": 1.0, "rad/s": 1 / (2 * math.pi), "t": 42.577e6, "tesla": 42.577e6}
# A few degrees of tilt between the two are taken up as movement.
_OPPOSITE = -0.95
_MOST_AVERAGED, _SETTLED_AFTER = 5, 5
_LONGEST_GAP_S = 0.05


def read_pair(images: Sequence[Path], dataset: Dataset) -> FieldSource:
    """The first of the images that has an opposite, with that opposite."""
    volumes = {
        path: unweighted for path in images if (unweighted := _unweighted_volumes(path, dataset))
    }
    steps = {path: mm_per_hz(path, dataset.metadata(path)) for path in volumes}
    for first, step in steps.items():
        for second, other in steps.items():
            if np.dot(step, other) < _OPPOSITE * np.linalg.norm(step) * np.linalg.norm(other):
                # One order, so that a series and its opposite get the very same field.
                pair = sorted((first, second), key=lambda path: -max(steps[path], key=abs))
                return FieldSource(
                    "pair",
                    tuple(pair),
                    _checksums(pair, dataset),
                    volumes=tuple(volumes[path] for path in pair),
                    mm_per_hz=tuple(steps[path] for path in pair),
                )
    raise UserError(
        f"No two of {', '.join(path.name for path in images)} have an unweighted volume and "
        "opposite values of PhaseEncodingDirection. Correct their sidecars."
    )


def _unweighted_volumes(path: Path, dataset: Dataset) -> tuple[int, ...]:
    suffix, volumes = BidsName.of(path).suffix, range(check_scan(path, Checks()).volumes)
    if tables := dataset.inherited(path, suffix, ".bval"):
        bvals = read_numbers(tables[-1]).ravel()
        return tuple(at for at, bval in zip(volumes, bvals, strict=False) if bval <= B0_LIMIT)[
            :_MOST_AVERAGED
        ]
    return tuple(volumes[: _SETTLED_AFTER + _MOST_AVERAGED][-_MOST_AVERAGED:])


def read_gradient_echoes(
    main: Path, files: Sequence[Path], dataset: Dataset, tied: Sequence[Path] = ()
) -> FieldSource:
    """`main` is a phasediff, a phase1 or a fieldmap.

    The others are found by its name, or else among those that the sidecars have `tied` to it.
    """
    name, metadata = BidsName.of(main), dataset.metadata(main)

    def beside(*suffixes: str) -> Path:
        namesakes = [
            path for path in files if BidsName.of(path).with_suffix("") == name.with_suffix("")
        ]
        both = [path for path in namesakes if path in tied]
        for candidates, suffix in product((both, namesakes, tied), suffixes):
            for path in candidates:
                if BidsName.of(path).suffix == suffix:
                    return path
        raise UserError(f"{main} lacks its {suffixes[0]} image. Put that beside it.")

    def echo_time_s(path: Path, key: str) -> float:
        if not (time_s := as_number(dataset.metadata(path).get(key))) > 0:
            raise UserError(f"{path} has no {key}. Give it in the sidecar, in seconds.")
        return time_s

    kind: Kind = "hz"
    maps = [main]
    if name.suffix == "fieldmap":
        if not (scale := _HZ_IN.get(str(metadata.get("Units")).lower(), 0)):
            raise UserError(
                f"{main}: Units is {metadata.get('Units', 'missing')}. Make it Hz, rad/s or T."
            )
    elif name.suffix == "phasediff":
        kind, scale = "phasediff", echo_time_s(main, "EchoTime2") - echo_time_s(main, "EchoTime1")
    else:
        maps.append(beside("phase2"))
        kind, scale = "phases", echo_time_s(maps[1], "EchoTime") - echo_time_s(main, "EchoTime")
    if kind != "hz" and not 0 < scale < _LONGEST_GAP_S:
        raise UserError(
            f"{main}: the second echo comes {scale:g} s after the first. Correct the echo times, "
            "which are in seconds."
        )
    images = [*maps, beside("magnitude1", "magnitude", "magnitude2")]
    grids = [check_scan(path, Checks()).grid for path in images]
    if not grids[0].matches(grids[len(maps) - 1]):
        raise UserError(f"{main} and {maps[1].name} lie on different grids. Convert them again.")
    return FieldSource(kind, tuple(images), _checksums(images, dataset), scale)


def _checksums(images: Sequence[Path], dataset: Dataset) -> tuple[tuple[Path, str], ...]:
    sidecars = [
        sidecar
        for path in images
        for sidecar in dataset.inherited(path, BidsName.of(path).suffix, ".json")
    ]
    return tuple((path, checksum(path)) for path in dict.fromkeys([*images, *sidecars]))
