"""What a step has to tell the reader of the report."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell = str | float


class Measure(NamedTuple):
    """A number that describes a participant, and so a column of a cohort table."""

    name: str
    value: float
    description: str
    units: str = ""

    @property
    def sidecar(self) -> dict[str, str]:
        return {"Description": self.description} | ({"Units": self.units} if self.units else {})


class Picture(NamedTuple):
    title: str
    caption: str
    path: str


class Table(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[Cell]]


@dataclass
class Findings:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    viewers: list[Picture] = field(default_factory=list)
    """Bands for the group page's viewer, each a JSON file."""

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Findings:
        kinds = {"measures": Measure, "pictures": Picture, "tables": Table, "viewers": Picture}
        return cls(
            **stored | {key: [kind(*row) for row in stored[key]] for key, kind in kinds.items()}
        )

    @classmethod
    def load(cls, path: Path | str) -> Findings:
        return cls.from_json(json.loads(Path(path).read_text()))

    @classmethod
    def merged(cls, parts: Iterable[Findings]) -> Findings:
        """All the parts in order. What several runs say alike is said once."""
        total = cls()
        for part in parts:
            for name, known in vars(total).items():
                known += [item for item in getattr(part, name) if item not in known]
        return total

    def save(self, path: Path | str) -> None:
        Path(path).write_text(json.dumps(asdict(self)))


class Page(Findings):
    """The findings of one step, with the folder in which their pictures are kept."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder

    def show(self, figure: Figure, title: str, caption: str) -> None:
        path = self.folder / f"picture{len(self.pictures)}.webp"
        figure.savefig(path, dpi=100, pil_kwargs={"quality": 88, "method": 2})
        self.pictures.append(Picture(title, caption, str(path)))
