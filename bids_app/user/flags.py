"""Command-line flags as the fields of a dataclass, so that each is declared once, with its type."""

import argparse
from dataclasses import field, fields
from typing import Any, Protocol, TypeVar, runtime_checkable

_T = TypeVar("_T")


@runtime_checkable
class Checked(Protocol):
    def conflict(self) -> str | None:
        """Why the parser must refuse these values together, if it must."""


def flag(default: _T, help: str, **options: Any) -> _T:
    """The field `high_pass` is `--high-pass`. Options are argparse's; `help` may hold {default}."""
    return field(default=default, metadata={"help": help.format(default=default), **options})


def add_flags(group: argparse._ArgumentGroup, flags: Any) -> None:
    for declared in fields(flags):
        group.add_argument(f"--{declared.name.replace('_', '-')}", **declared.metadata)
