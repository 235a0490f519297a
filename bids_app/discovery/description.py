"""What a dataset says of itself in dataset_description.json."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bids_app.files.text import read_json
from bids_app.user.errors import Exit, UserError


@dataclass(frozen=True)
class Pipeline:
    """What made a derivative dataset."""

    name: str = ""
    version: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.name} {self.version}".strip() or "another pipeline"

    def is_called(self, name: str) -> bool:
        return self.name.lower().startswith(name.lower())

    @property
    def release(self) -> tuple[int, ...]:
        """The version's leading numbers, or none if it has none."""
        match = re.match(r"v?(\d+(\.\d+)+)", self.version)
        return tuple(map(int, match[1].split("."))) if match else ()


def describe(root: Path) -> dict[str, Any]:
    path = root / "dataset_description.json"
    if not path.exists() and not path.is_symlink():
        return {}
    try:
        return read_json(path)
    except UserError as error:
        raise UserError(str(error), Exit.INVALID_BIDS) from error


def is_derivative(root: Path) -> bool:
    description = describe(root)
    return description.get("DatasetType") == "derivative" or (
        "DatasetType" not in description and "PipelineDescription" in description
    )


def pipeline_of(root: Path) -> Pipeline:
    """Before BIDS 1.4, and in FitLins to this day, GeneratedBy is called PipelineDescription."""
    match describe(root):
        case {"GeneratedBy": [{"Name": name, **rest}, *_]} | {
            "PipelineDescription": {"Name": name, **rest}
        }:
            parameters = rest.get("Parameters")
            return Pipeline(
                str(name),
                str(rest.get("Version", "")),
                parameters if isinstance(parameters, dict) else {},
            )
    return Pipeline()


def is_our_output(root: Path) -> bool:
    return "IsobrainFormatVersion" in describe(root)
