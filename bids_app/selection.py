"""Which participants and scans the user asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bids_app.dataset import NIFTI, Dataset, describe, participants_in
from bids_app.errors import Exit, UserError
from bids_app.names import BidsName
from bids_app.reading.text import read_json
from bids_app.settings import Settings

_KINDS = {
    "t1w": ("anat", "T1w"),
    "flair": ("anat", "FLAIR"),
    "bold": ("func", "bold"),
    "dwi": ("dwi", "dwi"),
}
# Keys of other apps' filter files, so that one file can serve them all.
_OTHER_KINDS = ("t2w", "sbref", "fmap", "roi", "pet", "asl")
_SURFACE_SERIES = (".func.gii", ".dtseries.nii")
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
    derived = describe(settings.bids_dir).get("DatasetType") == "derivative"
    return list(dict.fromkeys([*settings.derivatives, *[settings.bids_dir] * derived]))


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
    session, task = name.get("ses"), name.get("task")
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
        found = self._find(self.dataset, kind, NIFTI, raw=True)
        return [path for path in found if not _is_preprocessed(BidsName.of(path))]

    def preprocessed(self, kind: str) -> list[Path]:
        """What other pipelines have made of them."""
        extensions = [*NIFTI, *_SURFACE_SERIES]
        found = [
            path for dataset in self.derivatives for path in self._find(dataset, kind, extensions)
        ]
        return [path for path in found if _is_preprocessed(BidsName.of(path))]

    def dataset_of(self, path: Path) -> Dataset:
        holding = [
            own for own in (self.dataset, *self.derivatives) if path.is_relative_to(own.root)
        ]
        return max(holding, key=lambda dataset: len(dataset.root.parts))

    def brain_mask(self, scan: Path) -> Path | None:
        """A supplied mask that has the scan's own entities, or some of them and its space."""
        name = BidsName.of(scan)
        masks = {
            path: own
            for dataset in self.derivatives
            for path in dataset.find(
                subject=self.label, datatype=scan.parent.name, suffix="mask", extension=NIFTI
            )
            if (own := BidsName.of(path)).get("desc") == "brain"
            and own.without("desc").applies_to(name)
            if all(own.get(key) == name.get(key) for key in ("ses", "space", "res"))
        }
        return max(masks, key=lambda path: len(masks[path].entities), default=None)

    def has_field_maps(self, session: str | None) -> bool:
        found = self.dataset.find(subject=self.label, datatype="fmap", extension=NIFTI)
        return any(BidsName.of(path).get("ses") == session for path in found)

    def _find(
        self, dataset: Dataset, kind: str, extensions: list[str], raw: bool = False
    ) -> list[Path]:
        datatype, suffix = _KINDS[kind]
        query = {
            "datatype": datatype,
            "suffix": suffix,
            "extension": extensions,
        } | self.filters.get(kind, {})
        query = {key: value for key, value in query.items() if not (raw and key in _FRAME)}
        found = dataset.find(**query | {"subject": self.label})
        return [path for path in found if BidsName.of(path).get("part") in (None, "mag")]


def source_of(path: Path) -> BidsName:
    """The entities of the raw scan that a file came from."""
    return BidsName.of(path).without(*_FRAME).ending("")


def _is_preprocessed(name: BidsName) -> bool:
    """fMRIPrep's surface series have no desc."""
    return name.get("desc") == "preproc" or (
        name.extension in _SURFACE_SERIES and not name.get("desc")
    )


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
