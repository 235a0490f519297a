"""Which datasets, participants, sessions and tasks the user asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bids_app.discovery.dataset import participants_in
from bids_app.discovery.description import is_derivative
from bids_app.files.names import BidsName
from bids_app.user.errors import Exit, UserError


@dataclass(frozen=True)
class Selection:
    """The flags that choose the data."""

    bids_dir: Path
    output_dir: Path
    analysis_level: Literal["participant", "group"]
    derivatives: tuple[Path, ...] = ()
    participant_label: tuple[str, ...] = ()
    session_label: tuple[str, ...] = ()
    task_id: tuple[str, ...] = ()
    bids_filter_file: Path | None = None
    analyses: tuple[str, ...] = ()
    pool: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    edits: Path | None = None

    @property
    def is_group(self) -> bool:
        return self.analysis_level == "group"

    def wants(self, analysis: str) -> bool:
        return not self.analyses or analysis in self.analyses


def require_folders(selection: Selection) -> None:
    for folder in (selection.bids_dir, *selection.derivatives):
        if not folder.is_dir():
            raise UserError(
                f"{folder} is not a folder. Check the path, or the container's mounts.",
                Exit.INPUT_MISSING,
            )
    for folder in selection.derivatives:
        if not participants_in(folder):
            raise UserError(
                f"{folder} has no sub-* folder. Name the pipeline's own folder.", Exit.INPUT_MISSING
            )


def derivative_folders(selection: Selection) -> list[Path]:
    given = [selection.bids_dir] if is_derivative(selection.bids_dir) else []
    return list(dict.fromkeys([*selection.derivatives, *given]))


def map_folders(selection: Selection) -> list[Path]:
    """Where the group stage looks for maps."""
    folders = dict.fromkeys([selection.output_dir, *derivative_folders(selection)])
    return [folder for folder in folders if folder.is_dir()]


def choose_participants(selection: Selection) -> list[str]:
    if selection.is_group:
        roots = map_folders(selection)
        nobody = UserError(
            f"{selection.output_dir} holds no participant's results. Run the participant stage "
            "first, or name other maps with --derivatives.",
            Exit.INPUT_MISSING,
        )
    else:
        roots = [selection.bids_dir]
        nobody = UserError(
            f"{selection.bids_dir} has no sub-* folder. Give the root of a BIDS dataset.",
            Exit.INVALID_BIDS,
        )
    present = sorted({label for root in roots for label in participants_in(root)})
    if not present:
        raise nobody
    asked = [*selection.participant_label, *selection.exclude]
    if absent := [label for label in asked if label not in present]:
        raise UserError(
            f"There is no participant {', '.join(absent)} in {', '.join(map(str, roots))}. "
            f"Its labels begin: {', '.join(present[:5])}.",
            Exit.NO_MATCH,
        )
    chosen = [
        p for p in sorted(selection.participant_label) or present if p not in selection.exclude
    ]
    if not chosen:
        raise UserError("--exclude leaves nobody. Name fewer.", Exit.NO_MATCH)
    return chosen


def require_labels(selection: Selection, names: list[BidsName]) -> None:
    """A session or a task that matches nothing is a slip, not a request for less."""
    for flag, key, asked in (
        ("--session-label", "ses", selection.session_label),
        ("--task-id", "task", selection.task_id),
    ):
        present = {label for name in names if (label := name.get(key))}
        if absent := [label for label in asked if label not in present]:
            raise UserError(
                f"{flag} {' '.join(absent)} matches no file. Found: "
                f"{', '.join(sorted(present)) or 'none'}.",
                Exit.NO_MATCH,
            )


def is_asked_for(selection: Selection, name: BidsName) -> bool:
    """The task during which an anatomical scan was taken is not what --task-id is about."""
    session = name.get("ses")
    task = name.get("task") if name.suffix in ("bold", "statmap", "activation") else None
    return (not selection.session_label or session in selection.session_label) and (
        not selection.task_id or task is None or task in selection.task_id
    )
