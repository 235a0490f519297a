"""Finding a series' field: by its identifier, by IntendedFor, or in an opposite series."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from bids_app.discovery.dataset import NIFTI
from bids_app.discovery.participant import Participant
from bids_app.files.names import BidsName
from bids_app.reading.fieldmaps.encoding import mm_per_hz
from bids_app.reading.fieldmaps.sources import read_gradient_echoes, read_pair
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.errors import DataError
from workflows.distortion.inputs import Correction, FieldSource

_ECHO_PLANAR = ("epi", "sbref", "dwi", "bold", "m0scan")
_GRADIENT_ECHO = ("phasediff", "phase1", "fieldmap")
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
        try:
            if not (files := self._named_for(series, echoes) or self._opposite_of(series)):
                self._say_there_is_none(series, checks)
                return None
            if not self._gradient_echoes(files):
                files = [*files, series]  # One opposite image is enough, with the series itself.
            step = mm_per_hz(series, self._dataset.metadata(series))
            source = self._source_in(tuple(dict.fromkeys(files)))
        except (UserError, DataError) as error:
            checks.warnings.append(f"{_UNCORRECTED} in {series.name}. {error}")
            return None
        names = " and ".join(path.name for path in source.images)
        checks.notes.append(f"The distortion of {series.name} is corrected by {names}.")
        return Correction(source, step)

    @cached_property
    def _files(self) -> list[Path]:
        """Field maps first, since they were made for this."""
        found = self._dataset.find(
            subject=self._participant.label, datatype=["fmap", "func", "dwi"], extension=NIFTI
        )
        magnitudes = (own for own in found if BidsName.of(own).get("part") in (None, "mag"))
        return sorted(magnitudes, key=lambda own: own.parent.name != "fmap")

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
        return [str(own).strip() for own in (value if isinstance(value, list) else [value])]

    def _named_for(self, series: Path, echoes: Sequence[Path]) -> list[Path]:
        asked = self._listed(series, "B0FieldSource")
        for label in asked:
            if found := [
                own for own in self._files if label in self._listed(own, "B0FieldIdentifier")
            ]:
                # Many studies use one identifier again in each session.
                return [own for own in found if _same_session(own, series)] or found
        if asked:
            raise UserError(
                f"Its B0FieldSource is {asked[0]}, which no file has as its B0FieldIdentifier. "
                "Correct the sidecars."
            )
        stems = {_stem(own.name) for own in (series, *echoes)}
        return [
            own for own in self._files if stems & set(map(_stem, self._listed(own, "IntendedFor")))
        ]

    def _opposite_of(self, series: Path) -> list[Path]:
        """The same kind of series in the same session, with another PhaseEncodingDirection."""

        def kind(path: Path) -> list[str | None]:
            name = BidsName.of(path)
            return [name.suffix, *map(name.get, ("ses", "task", "echo"))]

        own = self._listed(series, "PhaseEncodingDirection")
        others = [
            path
            for path in self._files
            if kind(path) == kind(series)
            and self._listed(path, "PhaseEncodingDirection") not in ([], own)
            and not self._participant.is_filtered_out(path, BidsName.of(series).suffix)
        ]
        return [series, *others] if own and others else []

    @staticmethod
    def _gradient_echoes(files: Sequence[Path]) -> list[Path]:
        return [own for own in files if BidsName.of(own).suffix not in _ECHO_PLANAR]

    def _read(self, files: tuple[Path, ...]) -> FieldSource:
        if not (maps := self._gradient_echoes(files)):
            return read_pair(files, self._dataset)
        stem = BidsName.of(maps[0]).ending("")
        for path in self._files:
            if BidsName.of(path).ending("") == stem and BidsName.of(path).suffix in _GRADIENT_ECHO:
                return read_gradient_echoes(path, self._files, self._dataset)
        raise UserError(f"{maps[0]} has no phasediff, phase1 or fieldmap beside it. Add that.")

    def _say_there_is_none(self, series: Path, checks: Checks) -> None:
        if any(own.parent.name == "fmap" and _same_session(own, series) for own in self._files):
            checks.warnings.append(
                f"{_UNCORRECTED}: the field maps were not used, since none names {series.name}. "
                "Add it to their IntendedFor, or give it a B0FieldSource."
            )
        else:
            checks.notes.append(f"{_UNCORRECTED}, since there is no field map.")


def _same_session(first: Path, second: Path) -> bool:
    return BidsName.of(first).get("ses") == BidsName.of(second).get("ses")


def _stem(target: str) -> str:
    """Of a BIDS URI, or of a path from the participant's folder."""
    return target.replace("\\", "/").rpartition("/")[2].partition(".")[0]
