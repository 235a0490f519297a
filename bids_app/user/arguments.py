"""A parser that exits as the BIDS execution draft asks, and the types of its values."""

import argparse
import math
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from bids_app.user.errors import Exit

_GB_PER_UNIT = {"K": 2**-20, "M": 2**-10, "G": 1, "T": 2**10}
_SHORT_ENTITIES = {
    "acquisition": "acq",
    "ceagent": "ce",
    "reconstruction": "rec",
    "direction": "dir",
    "session": "ses",
}


class Store(argparse.Action):
    """A repeated flag adds to a list, and may not contradict a single value."""

    def __call__(
        self, parser: Any, given: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        if self.dest in parser.stored and self.nargs == "+":
            value = [*getattr(given, self.dest), *value]
        elif self.dest in parser.stored and getattr(given, self.dest) != value:
            parser.error(f"{flag} was given twice, with different values. Give it once")
        parser.stored.add(self.dest)
        setattr(given, self.dest, value)


class Repeatable(argparse.Action):
    """Given once it is that text, as released programs expect, and given again a tuple of them."""

    def __call__(
        self, parser: Any, given: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        values = tuple(dict.fromkeys([*each_given(getattr(given, self.dest, None)), value]))
        setattr(given, self.dest, values if len(values) > 1 else value)


def each_given(value: str | tuple[str, ...] | None) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) and value else tuple(value or ())


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.stored: set[str] = set()
        for name in (None, "store"):
            self.register("action", name, Store)

    def parse_known_args(self, *arguments: Any, **options: Any) -> Any:
        self.stored.clear()
        return super().parse_known_args(*arguments, **options)

    def error(self, message: str) -> NoReturn:
        print(f"{self.prog}: {message}\nSee {self.prog} --help.", file=sys.stderr)
        sys.exit(
            Exit.UNKNOWN_LEVEL if message.startswith("argument analysis_level") else Exit.USAGE
        )


def path(text: str) -> Path:
    return Path(text).expanduser().resolve()


@dataclass(frozen=True)
class Number:
    kind: type[int] | type[float]
    meaning: str
    allowed: Callable[[float], bool]

    def __call__(self, text: str) -> float:
        with suppress(ValueError, OverflowError):
            if math.isfinite(value := self.kind(text)) and self.allowed(value):
                return value
        raise argparse.ArgumentTypeError(f"{text!r} is not {self.meaning}")


count = Number(int, "a whole number above 0", lambda value: value > 0)
whole = Number(int, "a whole number, 0 or more", lambda value: value >= 0)
real = Number(float, "a number", lambda _: True)
positive = Number(float, "a number above 0", lambda value: value > 0)
not_negative = Number(float, "a number, 0 or more", lambda value: value >= 0)
probability = Number(float, "a number between 0 and 1", lambda value: 0 < value < 1)


def label(entity: str) -> Callable[[str], str]:
    return lambda text: text.removeprefix(f"{entity}-")


def short_entity(text: str) -> str:
    return _SHORT_ENTITIES.get(text, text)


def memory_gb(text: str) -> float:
    if not (match := re.fullmatch(r"([\d.]+)\s*([KMGT])i?B?", text, re.IGNORECASE)):
        raise argparse.ArgumentTypeError(f"{text!r} needs a unit, as in 8G or 8000M")
    return positive(match[1]) * _GB_PER_UNIT[match[2].upper()]


def megabytes_as_gb(text: str) -> float:
    return positive(text) / 2**10


def named_expression(text: str) -> tuple[str, str]:
    name, _, expression = (part.strip() for part in text.partition("="))
    if not name or not expression:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not NAME=EXPRESSION, as in 'faces=face - house'"
        )
    return name, expression
