"""Which participants and scans the user asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bids_app.dataset import NIFTI, Dataset, participants_in
from bids_app.description import is_derivative
from bids_app.errors import Exit, UserError
from bids_app.names import BidsName
from bids_app.reading.text import read_json
from bids_app.settings import Settings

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


def require_folders(settings: Settings) -> None:
    for folder in (settings.bids_dir, *settings.derivatives):
        if not folder.is_dir():
            raise UserError(
                f"{folder} is not a folder. Check the path, or the container's mounts.",
                Exit.INPUT_MISSING,
            )
    for folder in settings.derivatives:
        if not participants_in(folder):
            raise UserError(
                f"{folder} has no sub-* folder. Name the pipeline's own folder.", Exit.INPUT_MISSING
            )


def derivative_folders(settings: Settings) -> list[Path]:
    own = [settings.bids_dir] if is_derivative(settings.bids_dir) else []
    return list(dict.fromkeys([*settings.derivatives, *own]))


def map_folders(settings: Settings) -> list[Path]:
    """Where the group stage looks for maps."""
    folders = dict.fromkeys([settings.output_dir, *derivative_folders(settings)])
    return [folder for folder in folders if folder.is_dir()]


def choose_participants(settings: Settings) -> list[str]:
    if settings.analysis_level == "group":
        roots = map_folders(settings)
        nobody = UserError(
            f"{settings.output_dir} holds no participant's results. Run the participant stage "
            "first, or name other maps with --derivatives.",
            Exit.INPUT_MISSING,
        )
    else:
        roots = [settings.bids_dir]
        nobody = UserError(
            f"{settings.bids_dir} has no sub-* folder. Give the root of a BIDS dataset.",
            Exit.INVALID_BIDS,
        )
    present = sorted({label for root in roots for label in participants_in(root)})
    if not present:
        raise nobody
    if absent := [label for label in settings.participant_label if label not in present]:
        raise UserError(
            f"There is no participant {', '.join(absent)} in {', '.join(map(str, roots))}. "
            f"Its labels begin: {', '.join(present[:5])}.",
            Exit.NO_MATCH,
        )
    return sorted(settings.participant_label) or present


def require_labels(settings: Settings, names: list[BidsName]) -> None:
    """A session or a task that matches nothing is a slip, not a request for less."""
    for flag, key, asked in (
        ("--session-label", "ses", settings.session_label),
        ("--task-id", "task", settings.task_id),
    ):
        present = {label for name in names if (label := name.get(key))}
        if absent := [label for label in asked if label not in present]:
            raise UserError(
                f"{flag} {' '.join(absent)} matches no file. Found: "
                f"{', '.join(sorted(present)) or 'none'}.",
                Exit.NO_MATCH,
            )


def is_asked_for(settings: Settings, name: BidsName) -> bool:
    """The task during which an anatomical scan was taken is not what --task-id is about."""
    session = name.get("ses")
    task = name.get("task") if name.suffix in ("bold", "statmap", "activation") else None
    return (not settings.session_label or session in settings.session_label) and (
        not settings.task_id or task is None or task in settings.task_id
    )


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
            path for own in self.derivatives for path in self._find(own, kind, extensions, wanted)
        ]
        return [path for path in found if is_preprocessed(BidsName.of(path))]

    def is_filtered_out(self, path: Path, kind: str) -> bool:
        wanted = self._raw_filter(kind) if _is_raw(BidsName.of(path)) else self.filters.get(kind)
        return bool(wanted) and path not in self.dataset_of(path).find(
            **{**(wanted or {}), "subject": self.label}
        )

    def dataset_of(self, path: Path) -> Dataset:
        holding = [
            own for own in (self.dataset, *self.derivatives) if path.is_relative_to(own.root)
        ]
        return max(holding, key=lambda dataset: len(dataset.root.parts))

    def has_field_maps(self, session: str | None) -> bool:
        found = self.dataset.find(subject=self.label, datatype="fmap", extension=NIFTI)
        return any(BidsName.of(path).get("ses") == session for path in found)

    def _raw_filter(self, kind: str) -> dict[str, Any]:
        """What a filter says of spaces is meant for derivatives."""
        return {key: own for key, own in self.filters.get(kind, {}).items() if key not in _FRAME}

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
    return BidsName.of(path).without(*_FRAME).ending("")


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
