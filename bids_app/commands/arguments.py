"""A parser that exits as the BIDS execution draft asks, and the types of its values."""

import argparse
import math
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn, TypeVar

from bids_app.errors import Exit

_Number = TypeVar("_Number", int, float)
_GB_PER_UNIT = {"K": 2**-20, "M": 2**-10, "G": 1, "T": 2**10}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        print(f"{self.prog}: {message}\nSee {self.prog} --help.", file=sys.stderr)
        sys.exit(
            Exit.UNKNOWN_LEVEL if message.startswith("argument analysis_level") else Exit.USAGE
        )


def path(text: str) -> Path:
    return Path(text).expanduser().resolve()


def number(
    kind: Callable[[str], _Number], meaning: str, allowed: Callable[[float], bool]
) -> Callable[[str], _Number]:
    def parse(text: str) -> _Number:
        try:
            value = kind(text)
            if math.isfinite(value) and allowed(value):
                return value
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {meaning}")

    return parse


count = number(int, "a whole number above 0", lambda value: value > 0)
whole = number(int, "a whole number, 0 or more", lambda value: value >= 0)
real = number(float, "a number", lambda _: True)
positive = number(float, "a number above 0", lambda value: value > 0)
not_negative = number(float, "a number, 0 or more", lambda value: value >= 0)
probability = number(float, "a number between 0 and 1", lambda value: 0 < value < 1)


def label(entity: str) -> Callable[[str], str]:
    return lambda text: text.removeprefix(f"{entity}-")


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
