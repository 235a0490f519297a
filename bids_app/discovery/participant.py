"""One person's scans, raw and preprocessed, as the filter file leaves them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bids_app.discovery.dataset import NIFTI, Dataset
from bids_app.discovery.description import is_our_output
from bids_app.discovery.selection import Selection, derivative_folders, require_labels
from bids_app.files.names import BidsName
from bids_app.files.text import read_json
from bids_app.user.errors import Exit, UserError

KINDS = {
    "t1w": ("anat", ("T1w", "UNIT1")),
    "flair": ("anat", ("FLAIR",)),
    "bold": ("func", ("bold",)),
    "dwi": ("dwi", ("dwi",)),
}
"""For each key of a filter file, its scans' folder and suffixes."""
# Keys of other apps' filter files, so that one file can serve them all.
_OTHER_KINDS = ("t2w", "sbref", "fmap", "roi", "pet", "asl")
SURFACE_SERIES = (".func.gii", ".dtseries.nii")
_FRAME = ("space", "res", "den", "hemi", "cohort", "desc")


@dataclass(frozen=True)
class Participant:
    """One person's files, as the filter file leaves them."""

    label: str
    dataset: Dataset
    derivatives: tuple[Dataset, ...]
    filters: dict[str, dict[str, Any]]

    def scans(self, kind: str) -> list[Path]:
        """Raw magnitude images of a kind, from every session."""
        found = self._find(self.dataset, kind, NIFTI, self._raw_filter(kind))
        return [path for path in found if _is_raw(BidsName.of(path))]

    def preprocessed(self, kind: str) -> list[Path]:
        """What other pipelines have made of them."""
        extensions, wanted = [*NIFTI, *SURFACE_SERIES], self.filters.get(kind, {})
        found = [
            path
            for dataset in self.derivatives
            for path in self._find(dataset, kind, extensions, wanted)
        ]
        return [path for path in found if is_preprocessed(BidsName.of(path))]

    def is_filtered_out(self, path: Path, kind: str) -> bool:
        wanted = self._raw_filter(kind) if _is_raw(BidsName.of(path)) else self.filters.get(kind)
        return bool(wanted) and path not in self.dataset_of(path).find(
            **{**(wanted or {}), "subject": self.label}
        )

    def dataset_of(self, path: Path) -> Dataset:
        holding = [
            dataset
            for dataset in (self.dataset, *self.derivatives)
            if path.is_relative_to(dataset.root)
        ]
        return max(holding, key=lambda dataset: len(dataset.root.parts))

    def _raw_filter(self, kind: str) -> dict[str, Any]:
        """What a filter says of spaces is meant for derivatives."""
        return {
            key: labels for key, labels in self.filters.get(kind, {}).items() if key not in _FRAME
        }

    def _find(
        self, dataset: Dataset, kind: str, extensions: list[str], wanted: dict[str, Any]
    ) -> list[Path]:
        datatype, suffixes = KINDS[kind]
        query: dict[str, Any] = {
            "datatype": datatype,
            "suffix": suffixes,
            "extension": extensions,
        } | wanted
        names = {
            path: BidsName.of(path) for path in dataset.find(**query | {"subject": self.label})
        }
        return [
            path
            for path, name in names.items()
            if name.get("sub") == self.label and name.get("part") in (None, "mag")
        ]


def source_of(path: Path) -> BidsName:
    """The entities of the raw scan that a file came from."""
    return BidsName.of(path).without(*_FRAME).with_suffix("")


def _is_raw(name: BidsName) -> bool:
    """A series that was resampled or denoised, as ICA-AROMA's are, is no raw one."""
    worked_on = name.get("space") not in (None, "orig") or "AROMA" in (name.get("desc") or "")
    return not is_preprocessed(name) and not (name.suffix in ("bold", "dwi") and worked_on)


def is_preprocessed(name: BidsName) -> bool:
    """fMRIPrep's surface series have no desc."""
    return name.get("desc") == "preproc" or (
        name.extension in SURFACE_SERIES and not name.get("desc")
    )


def read_filters(path: Path | None, dataset: Dataset) -> dict[str, dict[str, Any]]:
    filters = {
        kind.strip().lower(): entry for kind, entry in (read_json(path) if path else {}).items()
    }
    for kind, entry in filters.items():
        if kind not in (*KINDS, *_OTHER_KINDS) or not isinstance(entry, dict):
            raise UserError(
                f"{path}: {kind!r} must be one of {', '.join(KINDS)}, "
                "and hold an object of entities.",
                Exit.USAGE,
            )
    return {kind: dataset.filters(entry, path) for kind, entry in filters.items() if kind in KINDS}


def find_participants(selection: Selection, labels: Sequence[str]) -> list[Participant]:
    others = [root for root in derivative_folders(selection) if not is_our_output(root)]
    dataset = Dataset(selection.bids_dir, labels)
    derivatives = tuple(Dataset(root, labels) for root in others)
    filters = read_filters(selection.bids_filter_file, dataset)
    files = [path for source in (dataset, *derivatives) for path in source.find()]
    require_labels(selection, [BidsName.of(path) for path in files])
    return [Participant(label, dataset, derivatives, filters) for label in labels]


def by_session(paths: list[Path]) -> dict[str | None, list[Path]]:
    sessions: dict[str | None, list[Path]] = {}
    for path in paths:
        sessions.setdefault(BidsName.of(path).get("ses"), []).append(path)
    return sessions
