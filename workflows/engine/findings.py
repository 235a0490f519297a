"""What a step has to tell the reader of the report."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from PIL.Image import Image

Cell = str | float
Role = Literal["result", "check", "detail"]
"""Where a participant's page shows a picture: with the results, for quality control, or folded."""

# A journal's two columns are 7 inches wide, and it asks for 300 dots in each.
_PRINT_DPI, _PRINT_PIXELS = 300, 2100
_FLIP_MS = 1200
# The scans are enlarged several times over, so little of them is lost.
_WEBP: dict[str, Any] = {"quality": 55, "method": 0}
# The default compression takes twice as long, to save a fifteenth of the size.
_PNG: dict[str, Any] = {"dpi": (_PRINT_DPI, _PRINT_DPI), "compress_level": 4}


class Measure(NamedTuple):
    """A number that describes a participant, and so a column of a cohort table."""

    name: str
    value: float
    description: str
    units: str = ""
    least: float | None = None
    most: float | None = None
    """The ends of the range in which a quality number is sound. None is an open end."""

    @property
    def has_range(self) -> bool:
        return self.least is not None or self.most is not None

    @property
    def is_sound(self) -> bool:
        """So is one that could not be measured."""
        is_low = self.least is not None and self.value < self.least
        return not is_low and not (self.most is not None and self.value > self.most)

    @property
    def sidecar(self) -> dict[str, str]:
        return {"Description": self.description} | ({"Units": self.units} if self.units else {})


class Picture(NamedTuple):
    title: str
    caption: str
    path: str
    role: Role = "result"


class Headline(NamedTuple):
    """What an analysis found, in a sentence. Its first picture goes with it."""

    sentence: str
    is_telling: bool
    """False if it only says that nothing was found, or how precise a mean is."""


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
    headlines: list[Headline] = field(default_factory=list)
    figures: list[Picture] = field(default_factory=list)
    """The main pictures again, as files for a paper."""
    limits: list[str] = field(default_factory=list)
    """Those of the warnings that follow from the protocol or the design, and are no one's fault."""

    @property
    def faults(self) -> list[str]:
        """The other warnings."""
        return [warning for warning in self.warnings if warning not in self.limits]

    def warn_of_limits(self, *messages: str) -> None:
        self.warnings += messages
        self.limits += messages

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Findings:
        kinds = {"measures": Measure, "tables": Table, "headlines": Headline}
        kinds |= dict.fromkeys(("pictures", "viewers", "figures"), Picture)
        rows = {key: [kind(*row) for row in stored.get(key, ())] for key, kind in kinds.items()}
        return cls(**stored | rows)

    @property
    def with_files(self) -> tuple[list[Picture], ...]:
        return self.pictures, self.viewers, self.figures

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

    def show(
        self, figure: Figure, title: str, caption: str, main: bool = False, role: Role = "result"
    ) -> None:
        """A `main` picture is also written without loss, as a PNG."""
        image = _rendered(figure)
        image.save(path := self.folder / f"picture{len(self.pictures)}.webp", **_WEBP)
        self.pictures.append(Picture(title, caption, str(path), role))
        if main:
            image.save(path := path.with_suffix(".png"), **_PNG)
            self.figures.append(Picture(title, caption, str(path)))

    def flip(self, figures: Sequence[Figure], title: str, caption: str) -> None:
        """Shows them in turn, for quality control. On paper there is only the first."""
        first, *others = map(_rendered, figures)
        path = self.folder / f"picture{len(self.pictures)}.webp"
        first.save(path, save_all=True, append_images=others, duration=_FLIP_MS, **_WEBP)
        self.pictures.append(Picture(title, caption, str(path), "check"))

    def view(self, title: str, content: dict[str, Any]) -> None:
        (path := self.folder / f"viewer{len(self.viewers)}.json").write_text(json.dumps(content))
        self.viewers.append(Picture(title, "", str(path)))


def _rendered(figure: Figure) -> Image:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL.Image import frombytes

    figure.set_dpi(_PRINT_PIXELS / figure.get_figwidth())
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    return frombytes("RGBA", size, pixels).convert("RGB")
