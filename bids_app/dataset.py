"""Finding files in a BIDS dataset, through pybids."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bids import BIDSLayout, BIDSLayoutIndexer
from bids.layout import Query

from bids_app.errors import Exit, UserError
from bids_app.names import BidsName
from bids_app.reading.text import read_json

NIFTI = [".nii", ".nii.gz"]
# Hidden files, and every top-level folder that is not a participant's.
_IGNORED = [re.compile(r"/\."), re.compile(r"^/(?!sub-)[^/.]+(/|$)")]
_WILDCARDS = {None: Query.NONE, "*": Query.ANY}


def participants_in(root: Path) -> list[str]:
    return sorted(path.name.removeprefix("sub-") for path in root.glob("sub-*/"))


def describe(root: Path) -> dict[str, Any]:
    path = root / "dataset_description.json"
    if not path.exists() and not path.is_symlink():
        return {}
    try:
        return read_json(path)
    except UserError as error:
        raise UserError(str(error), Exit.INVALID_BIDS) from error


class Dataset:
    """An index of some participants' files, and of those at the root that they inherit."""

    def __init__(self, root: Path, participants: Sequence[str], skip: str | None = None) -> None:
        """Paths that match the pattern `skip` are left out of the index, which saves time."""
        self.root = root
        describe(root)
        others = rf"^/sub-(?!({'|'.join(map(re.escape, participants))})(/|$))"
        ignored = [*_IGNORED, re.compile(others), *([re.compile(skip)] if skip else [])]
        # We read the sidecars ourselves, because pybids stops at a byte-order mark.
        indexer = BIDSLayoutIndexer(validate=False, index_metadata=False, ignore=ignored)
        with warnings.catch_warnings(action="ignore"):
            self._layout = BIDSLayout(
                root, validate=False, config=["bids", "derivatives"], indexer=indexer
            )
        self._by_folder: dict[Path, list[Path]] = {}
        for path in self.find():
            self._by_folder.setdefault(path.parent, []).append(path)

    @property
    def pipeline(self) -> str:
        """The name and version of what made a derivative dataset."""
        match describe(self.root).get("GeneratedBy"):
            case [{"Name": name, **rest}, *_]:
                return f"{name} {rest.get('Version', '')}".strip()
        return "another pipeline"

    def find(self, **entities: Any) -> list[Path]:
        return sorted(map(Path, self._layout.get(return_type="filename", **entities)))

    def filters(self, given: Mapping[str, Any], source: Path | None) -> dict[str, Any]:
        """One entry of a filter file as a query: null means absent, and "*" means present."""
        known = {entity for config in self._layout.config.values() for entity in config.entities}
        if unknown := sorted(set(given) - known):
            raise UserError(
                f"{source}: {unknown[0]!r} is no entity. Use long names, such as 'acquisition'.",
                Exit.USAGE,
            )
        query = {}
        for entity, wanted in given.items():
            values = wanted if isinstance(wanted, list) else [wanted]
            values = [value if value is None else str(value) for value in values]
            query[entity] = [_WILDCARDS.get(value, value) for value in values]
        return query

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
