"""Finding a series' field: by its identifier, by IntendedFor, or in an opposite series."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from bids_app.discovery.dataset import NIFTI
from bids_app.discovery.participant import Participant
from bids_app.files.names import BidsName
from bids_app.reading.fieldmaps.encoding import mm_per_hz
from bids_app.reading.fieldmaps.sources import read_gradient_echoes, read_pair
from bids_app.reading.timing import as_number
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.errors import DataError
from workflows.distortion.inputs import Correction, FieldSource

_ECHO_PLANAR = ("epi", "sbref", "dwi", "bold", "m0scan")
_GRADIENT_ECHO = ("phasediff", "phase1", "fieldmap")
_OF_THE_MAIN_FIELD = (
    *_ECHO_PLANAR,
    *_GRADIENT_ECHO,
    "phase2",
    "magnitude",
    "magnitude1",
    "magnitude2",
)
_ALIKE_WITHIN = {"ShimSetting": 0.02, "EchoTime": 0.05}
_UNCORRECTED = "Susceptibility distortion was not corrected"


class FieldMaps:
    """Those of one participant."""

    def __init__(self, participant: Participant, ignored: bool) -> None:
        self._participant, self._dataset, self._ignored = participant, participant.dataset, ignored
        self._source_in = cache(self._read)

    def correction_for(
        self, series: Path, checks: Checks, echoes: Sequence[Path] = ()
    ) -> Correction | None:
        """Of a raw series. Where there is none, the checks say why."""
        if self._ignored:
            checks.notes.append(f"{_UNCORRECTED}, because of --ignore fieldmaps.")
            return None
        faults = []
        try:
            for files in self._named_for(series, echoes) or self._opposite_of(series):
                step = mm_per_hz(series, self._dataset.metadata(series))
                # One opposite image is enough, with the series itself.
                with_series = files if self._gradient_echoes(files) else [*files, series]
                try:
                    source = self._source_in(tuple(dict.fromkeys(with_series)))
                except (UserError, DataError) as error:
                    faults.append(str(error))
                    continue
                checks.warnings += [
                    f"A field map of {series.name} was passed over. {f}" for f in faults
                ]
                checks.warnings += self._unlike_settings(series, source)
                names = " and ".join(path.name for path in source.images)
                checks.notes.append(f"The field map of {series.name} comes from {names}.")
                return Correction(source, step)
        except (UserError, DataError) as error:
            faults.append(str(error))
        if faults:
            checks.warnings.append(f"{_UNCORRECTED} in {series.name}. {' '.join(faults)}")
        else:
            self._say_there_is_none(series, checks)
        return None

    def _unlike_settings(self, series: Path, source: FieldSource) -> Iterator[str]:
        """Another shim is another field, and another echo time another contrast."""
        pair = source.images if source.kind == "pair" else ()
        for key, paths in (("ShimSetting", (series, *source.images)), ("EchoTime", pair)):
            stated = {path: list(map(as_number, self._listed(path, key))) for path in paths}
            for first, second in combinations((path for path in stated if stated[path]), 2):
                a, b = stated[first], stated[second]
                if len(a) == len(b) and not np.allclose(a, b, _ALIKE_WITHIN[key], equal_nan=True):
                    yield (
                        f"{first.name} and {second.name} differ in {key}, so the field may not "
                        f"suit {series.name}. Look at the correction, or name another field map."
                    )
                    break

    @cached_property
    def _files(self) -> list[Path]:
        """Field maps first, since they were made for this."""
        found = self._dataset.find(
            subject=self._participant.label, datatype=["fmap", "func", "dwi"], extension=NIFTI
        )
        # B1 maps lie in the same folder, and name the same series.
        found = [path for path in found if BidsName.of(path).suffix in _OF_THE_MAIN_FIELD]
        magnitudes = (path for path in found if BidsName.of(path).get("part") in (None, "mag"))
        return sorted(magnitudes, key=lambda path: path.parent.name != "fmap")

    @cached_property
    def _sidecars(self) -> dict[Path, dict[str, Any]]:
        """A series' faulty sidecar is for its own analysis to report."""
        sidecars = {}
        for path in self._files:
            with suppress(*(() if path.parent.name == "fmap" else (UserError,))):
                sidecars[path] = self._dataset.metadata(path)
        return sidecars

    def _listed(self, path: Path, key: str) -> list[str]:
        value = self._sidecars.get(path, {}).get(key) or []
        return [str(entry).strip() for entry in (value if isinstance(value, list) else [value])]

    def _named_for(self, series: Path, echoes: Sequence[Path]) -> list[list[Path]]:
        """The sets of files that might each give the field, the likeliest first."""
        asked, sets = self._listed(series, "B0FieldSource"), []
        for label in asked:
            found = [
                path for path in self._files if label in self._listed(path, "B0FieldIdentifier")
            ]
            # Many studies use one identifier again in each session.
            sets.append([path for path in found if _same_session(path, series)] or found)
        if asked and not any(sets):
            raise UserError(
                f"Its B0FieldSource is {asked[0]}, which no file has as its B0FieldIdentifier. "
                "Correct the sidecars."
            )
        if not asked:
            stems = {_stem(path.name) for path in (series, *echoes)}
            named = [
                p for p in self._files if stems & set(map(_stem, self._listed(p, "IntendedFor")))
            ]
            named.sort(key=lambda path: _unlikeness(path, series))
            maps = self._gradient_echoes(named)
            sets = [maps, [path for path in named if path not in maps]]
        return [files for files in sets if files]

    def _opposite_of(self, series: Path) -> list[list[Path]]:
        """The same kind of series in the same session, with another PhaseEncodingDirection."""

        def kind(path: Path) -> list[str | None]:
            name = BidsName.of(path)
            return [name.suffix, *map(name.get, ("ses", "task", "echo"))]

        def unlikeness(path: Path) -> tuple[float, ...]:
            differ = [self._listed(path, key) != self._listed(series, key) for key in _ALIKE_WITHIN]
            return *differ, *_unlikeness(path, series)

        direction = self._listed(series, "PhaseEncodingDirection")
        others = [
            path
            for path in self._files
            if kind(path) == kind(series)
            and self._listed(path, "PhaseEncodingDirection") not in ([], direction)
            and not self._participant.is_filtered_out(path, BidsName.of(series).suffix)
        ]
        return [[series, *sorted(others, key=unlikeness)]] if direction and others else []

    @staticmethod
    def _gradient_echoes(files: Sequence[Path]) -> list[Path]:
        return [path for path in files if BidsName.of(path).suffix not in _ECHO_PLANAR]

    def _read(self, files: tuple[Path, ...]) -> FieldSource:
        if not (maps := self._gradient_echoes(files)):
            return read_pair(files, self._dataset)
        mains = [path for path in maps if BidsName.of(path).suffix in _GRADIENT_ECHO]
        stem = BidsName.of([*mains, *maps][0]).with_suffix("")
        for path in self._files:
            if (
                BidsName.of(path).with_suffix("") == stem
                and BidsName.of(path).suffix in _GRADIENT_ECHO
            ):
                return read_gradient_echoes(path, self._files, self._dataset, maps)
        raise UserError(f"{maps[0]} has no phasediff, phase1 or fieldmap beside it. Add that.")

    def _say_there_is_none(self, series: Path, checks: Checks) -> None:
        if any(path.parent.name == "fmap" and _same_session(path, series) for path in self._files):
            checks.warnings.append(
                f"{_UNCORRECTED}: the field maps were not used, since none names {series.name}. "
                "Add it to their IntendedFor, or give it a B0FieldSource."
            )
        else:
            checks.notes.append(f"{_UNCORRECTED}, since there is no field map.")


def _same_session(first: Path, second: Path) -> bool:
    return BidsName.of(first).get("ses") == BidsName.of(second).get("ses")


def _unlikeness(path: Path, series: Path) -> tuple[float, ...]:
    """Least for the series' own acquisition, and then for the run nearest to its own."""
    first, second = BidsName.of(path), BidsName.of(series)
    apart = abs(as_number(first.get("run") or 1) - as_number(second.get("run") or 1))
    return first.get("acq") != second.get("acq"), apart


def _stem(target: str) -> str:
    """Of a BIDS URI, or of a path from the participant's folder."""
    return target.replace("\\", "/").rpartition("/")[2].partition(".")[0]
