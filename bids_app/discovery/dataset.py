"""Finding files in a BIDS dataset, through pybids."""

import re
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from bids import BIDSLayout, BIDSLayoutIndexer
from bids.layout import parse_file_entities

from bids_app.discovery.description import Pipeline, describe, pipeline_of
from bids_app.files.names import BidsName, same_label
from bids_app.files.text import read_json
from bids_app.user.errors import Exit, UserError

NIFTI = [".nii", ".nii.gz"]
# FitLins keeps each level of its model in a folder of its own, with the participants inside.
_NODE = r"(/node-[^/]+)?"
# Hidden files, and every top-level folder that holds no participants.
_IGNORED = [re.compile(r"/\."), re.compile(r"^/(?!sub-|node-)[^/.]+(/|$)")]
_ENTITIES_THAT_PYBIDS_LACKS = ("cohort",)


def participants_in(root: Path) -> list[str]:
    folders = [*root.glob("sub-*/"), *root.glob("node-*/sub-*/")]
    return sorted({folder.name.removeprefix("sub-") for folder in folders})


class Dataset:
    """An index of some participants' files, and of those at the root that they inherit."""

    def __init__(self, root: Path, participants: Sequence[str], skip: str | None = None) -> None:
        """Paths that match the pattern `skip` are left out of the index, which saves time."""
        self.root = root
        describe(root)
        others = rf"^{_NODE}/sub-(?!({'|'.join(map(re.escape, participants))})(/|$))"
        ignored = [*_IGNORED, re.compile(others), *([re.compile(skip)] if skip else [])]
        # We read the sidecars ourselves, because pybids stops at a byte-order mark.
        indexer = BIDSLayoutIndexer(validate=False, index_metadata=False, ignore=ignored)
        with warnings.catch_warnings(action="ignore"):
            layout = BIDSLayout(
                root, validate=False, config=["bids", "derivatives"], indexer=indexer
            )
        self._known = [
            entity for config in layout.config.values() for entity in config.entities.values()
        ]
        self._entities = {
            path: self._parse(path)
            for path in sorted(map(Path, layout.get(return_type="filename")))
        }
        self._by_folder: dict[Path, list[Path]] = {}
        self._by_subject: dict[str | None, list[Path]] = {}
        for path, entities in self._entities.items():
            self._by_folder.setdefault(path.parent, []).append(path)
            self._by_subject.setdefault(entities.get("subject"), []).append(path)

    def _parse(self, path: Path) -> dict[str, str]:
        """The layout's own index reads the absolute path, in which any folder may be `dwi`."""
        found = parse_file_entities(f"/{path.relative_to(self.root).as_posix()}", self._known)
        name = BidsName.of(path)
        extra = {key: label for key in _ENTITIES_THAT_PYBIDS_LACKS if (label := name.get(key))}
        return {key: str(value) for key, value in found.items()} | extra

    @cached_property
    def made_by(self) -> Pipeline:
        return pipeline_of(self.root)

    @property
    def pipeline(self) -> str:
        """The name and version of what made a derivative dataset."""
        return str(self.made_by)

    def find(self, subject: str | None = None, **query: Any) -> list[Path]:
        """Each entity has a value or a list of them. None means absent, and "*" means present."""
        paths = self._by_subject.get(subject, []) if subject else self._entities
        return [
            path
            for path in paths
            if all(_matches(key, self._entities[path].get(key), query[key]) for key in query)
        ]

    def filters(self, given: Mapping[str, Any], source: Path | None) -> dict[str, Any]:
        """One entry of a filter file, checked."""
        known = {*(entity.name for entity in self._known), *_ENTITIES_THAT_PYBIDS_LACKS}
        if unknown := sorted(set(given) - known):
            raise UserError(
                f"{source}: {unknown[0]!r} is no entity. Use long names, such as 'acquisition'.",
                Exit.USAGE,
            )
        return dict(given)

    def inherited(self, path: Path, suffix: str, extension: str) -> list[Path]:
        """The files of a kind that apply to `path`, the most specific last."""
        name, found = BidsName.of(path), []
        for folder in reversed(path.relative_to(self.root).parents):
            names = {
                file: BidsName.of(file) for file in self._by_folder.get(self.root / folder, [])
            }
            applying = [
                file
                for file, other in names.items()
                if (other.suffix, other.extension) == (suffix, extension) and other.applies_to(name)
            ]
            found += sorted(applying, key=lambda file: len(BidsName.of(file).entities))
        return found

    def metadata(self, path: Path) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for sidecar in self.inherited(path, BidsName.of(path).suffix, ".json"):
            merged |= read_json(sidecar)
        return merged


def _matches(entity: str, label: str | None, wanted: Any) -> bool:
    choices = wanted if isinstance(wanted, list | tuple) else [wanted]
    if label is None:
        return None in choices
    return any(
        choice == "*" or same_label(entity, str(choice).lstrip("."), label.lstrip("."))
        for choice in choices
        if choice is not None
    )
