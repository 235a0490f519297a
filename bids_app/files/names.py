"""BIDS file names, and labels made from people's own words."""

from __future__ import annotations

import hashlib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from isobrain.renamed import formerly

# Entities that are not listed come just before those of the results.
_SOURCE_ORDER = ["sub", "ses", "task", "acq", "ce", "rec", "dir", "run", "echo", "part"]
_RESULT_ORDER = [
    "from",
    "to",
    "mode",
    "hemi",
    "space",
    "cohort",
    "seg",
    "res",
    "den",
    "model",
    "param",
]
_RESULT_ORDER += ["contrast", "label", "meas", "term", "stat", "desc"]
_NUMBERED = ("run", "echo")
# File systems allow 255 bytes for the whole name.
_LONGEST_LABEL = 40


@formerly(having="with_entities", ending="with_suffix")
@dataclass(frozen=True)
class BidsName:
    entities: tuple[tuple[str, str], ...] = ()
    suffix: str = ""
    extension: str = ""

    @classmethod
    def of(cls, path: Path | str) -> BidsName:
        stem, dot, extension = Path(path).name.partition(".")
        *pairs, suffix = stem.split("_")
        return cls(tuple(pair.partition("-")[::2] for pair in pairs), suffix, dot + extension)

    def __str__(self) -> str:
        parts = [f"{key}-{value}" for key, value in self.entities] + [self.suffix]
        return "_".join(filter(None, parts)) + self.extension

    def get(self, key: str) -> str | None:
        return dict(self.entities).get(key)

    def with_entities(self, **entities: str | None) -> BidsName:
        """With these entities set, or where None removed, in the standard's order."""
        pairs = [(k, v) for k, v in (dict(self.entities) | entities).items() if v is not None]
        return replace(self, entities=tuple(sorted(pairs, key=lambda pair: _rank(pair[0]))))

    def without(self, *keys: str) -> BidsName:
        return self.with_entities(**dict.fromkeys(keys))

    def with_suffix(self, ending: str) -> BidsName:
        """With another suffix and extension, such as "mask.nii.gz"."""
        suffix, dot, extension = ending.partition(".")
        return replace(self, suffix=suffix, extension=dot + extension)

    def applies_to(self, other: BidsName) -> bool:
        """The inheritance rule: every entity here is the other's too."""
        return all(same_label(key, value, other.get(key)) for key, value in self.entities)

    def unpadded(self) -> BidsName:
        """With run-01 as run-1, since BIDS takes them for one."""
        numbers = {key: self.get(key) for key in _NUMBERED}
        return self.with_entities(
            **{key: n and (n.lstrip("0") or "0") for key, n in numbers.items()}
        )

    @property
    def is_regional(self) -> bool:
        """Whether it is a person's table with a row for each region of an atlas."""
        if self.suffix == "volumes" and self.get("desc") == "change":
            return True
        return bool(self.get("seg")) and self.suffix in ("volumes", "means", "thickness")

    def folder(self, datatype: str) -> Path:
        levels = [f"{key}-{label}" for key in ("sub", "ses") if (label := self.get(key))]
        return Path(*levels, datatype)


def _rank(key: str) -> int:
    order = [*_SOURCE_ORDER, "", *_RESULT_ORDER]
    return order.index(key if key in order else "")


def same_label(key: str, first: str, second: str | None) -> bool:
    if key in _NUMBERED and second is not None:
        return first.lstrip("0") == second.lstrip("0")
    return first == second


def file_labels(names: Iterable[str]) -> dict[str, str]:
    """A label of letters and digits for each name. No two collide, even where case is ignored."""
    plain = {name: _camel_case(name) for name in names}
    uses = Counter(label.lower() for label in plain.values())
    unchanged = Counter(label.lower() for name, label in plain.items() if label == name)
    labels = {}
    for name, label in plain.items():
        unique = uses[label.lower()] == 1 or (label == name and unchanged[label.lower()] == 1)
        tag = hashlib.sha256(name.encode()).hexdigest()[:6]
        labels[name] = label if label and unique else f"{label}X{tag}"
    return labels


def expression_label(expression: str) -> str:
    """As a label, "patient - control" is "patientMinusControl"."""
    words = expression.replace("-", " minus ").replace("+", " plus ").replace(".", "p")
    return file_labels([words])[words]


def number_label(number: float) -> str:
    """0.5 as "0p5", and -2 as "Minus2"."""
    digits = f"{abs(number):.12f}".rstrip("0").rstrip(".").replace(".", "p")
    return f"Minus{digits}" if math.copysign(1, number) < 0 else digits


def _camel_case(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    first, *rest = re.findall("[A-Za-z0-9]+", letters) or [""]
    return (first + "".join(word[0].upper() + word[1:] for word in rest))[:_LONGEST_LABEL]
