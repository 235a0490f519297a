"""What each job leaves in the output folder, for reports and for the group stage to read.

Each job has a file of its own, so that many runs can share one output folder.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from bids_app.files import atomic
from bids_app.files.names import BidsName
from bids_app.files.text import read_json
from bids_app.user.errors import UserError
from workflows.engine.findings import Findings, Role

FORMAT_VERSION = 3
"""Version 1 lacks the findings' headlines and figures. Version 2 lacks their limits, the pictures'
roles and the measures' sound ranges."""
GROUP = "group"
"""The owner, and so the folder, of what belongs to no participant."""

Status = Literal["unfinished", "complete", "failed", "skipped"]


@dataclass
class Record:
    name: str
    title: str
    status: Status
    findings: Findings
    errors: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    """What the job's last run published, relative to the output folder."""
    outdated: list[str] = field(default_factory=list)
    """What earlier runs published and the last did not. It is kept, but no longer used."""
    provenance: dict[str, Any] = field(default_factory=dict)

    @property
    def analysis(self) -> str:
        return BidsName.of(self.name).suffix

    @classmethod
    def load(cls, path: Path) -> Record:
        stored = read_json(path)
        if (version := stored.pop("format_version", None)) not in range(1, FORMAT_VERSION + 1):
            raise UserError(
                f"{path} was written by a newer isobrain. Upgrade, or choose another output folder."
            )
        if version < 3:
            for picture in stored["findings"]["pictures"]:
                picture.append(_role_by_title(picture[0]))
        stored["findings"] = Findings.from_json(stored["findings"])
        return cls(**stored)

    def save(self, path: Path) -> None:
        atomic.write_json(path, {"format_version": FORMAT_VERSION} | asdict(self))


def record_path(output_dir: Path, owner: str, name: BidsName) -> Path:
    return output_dir / owner / "log" / f"{name}.json"


def records_of(output_dir: Path, owner: str) -> list[Record]:
    return [
        Record.load(path)
        for path in sorted((output_dir / owner / "log").glob("[!.]*.json"))
        if _is_ours(path)
    ]


def _role_by_title(title: str) -> Role:
    """The pictures of formats 1 and 2 are known by how their titles begin."""
    checks = "Brain mask", "Registration", "FA in standard", "Diffusion mask", "Analysed", "Distort"
    details = "Design of", "z map", "Contrasts of", "Confidence regions of"
    if title.startswith((*checks, "Head motion")):
        return "check"
    return "detail" if title.startswith(details) else "result"


def _is_ours(path: Path) -> bool:
    return "format_version" in read_json(path)
