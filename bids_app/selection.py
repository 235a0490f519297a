"""Which participants and scans the user asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bids_app.dataset import NIFTI, Dataset, describe, participants_in
from bids_app.errors import Exit, UserError
from bids_app.names import BidsName
from bids_app.reading.text import read_json
from bids_app.settings import Settings

_KINDS = {"t1w": ("anat", "T1w"), "bold": ("func", "bold")}
# Keys of other apps' filter files, so that one file can serve them all.
_OTHER_KINDS = ("flair", "dwi", "t2w", "sbref", "fmap", "roi", "pet", "asl")


def require_folders(settings: Settings) -> None:
    for folder in (settings.bids_dir, *settings.derivatives):
        if not folder.is_dir():
            raise UserError(
                f"{folder} is not a folder. Check the path, or the container's mounts.",
                Exit.INPUT_MISSING,
            )
    if settings.derivatives and settings.analysis_level == "participant":
        raise UserError(
            "--derivatives supplies maps to the group stage only. Leave it out.", Exit.USAGE
        )


def map_folders(settings: Settings) -> list[Path]:
    """Where the group stage looks for maps."""
    derived = describe(settings.bids_dir).get("DatasetType") == "derivative"
    folders = [settings.output_dir, *settings.derivatives, *[settings.bids_dir] * derived]
    return [folder for folder in dict.fromkeys(folders) if folder.is_dir()]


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
    session, task = name.get("ses"), name.get("task")
    return (not settings.session_label or session in settings.session_label) and (
        not settings.task_id or task is None or task in settings.task_id
    )


@dataclass(frozen=True)
class Participant:
    """One person's scans, as the filter file leaves them."""

    label: str
    dataset: Dataset
    filters: dict[str, dict[str, Any]]

    def scans(self, kind: str) -> list[Path]:
        """Magnitude images of a kind, from every session."""
        datatype, suffix = _KINDS[kind]
        query = {"datatype": datatype, "suffix": suffix, "extension": NIFTI} | self.filters.get(
            kind, {}
        )
        found = self.dataset.find(**query | {"subject": self.label})
        return [path for path in found if BidsName.of(path).get("part") in (None, "mag")]


def read_filters(path: Path | None, dataset: Dataset) -> dict[str, dict[str, Any]]:
    filters = {
        kind.strip().lower(): entry for kind, entry in (read_json(path) if path else {}).items()
    }
    for kind, entry in filters.items():
        if kind not in (*_KINDS, *_OTHER_KINDS) or not isinstance(entry, dict):
            raise UserError(
                f"{path}: {kind!r} must be one of {', '.join(_KINDS)}, "
                "and hold an object of entities.",
                Exit.USAGE,
            )
    return {kind: dataset.filters(entry, path) for kind, entry in filters.items() if kind in _KINDS}
