"""Collecting what is wrong with the input, so that all of it is reported at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ParamSpec, TypeVar

from bids_app.user.errors import UserError
from isobrain.errors import DataError

_P = ParamSpec("_P")
_R = TypeVar("_R")


@dataclass
class Checks:
    problems: list[UserError] = field(default_factory=list)
    """Each makes an analysis impossible."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unused: dict[Path, str] = field(default_factory=dict)
    """The scans that were set aside, each with the reason."""
    represented: set[Path] = field(default_factory=set)
    """The raw scans that are used, but in the form that another pipeline gave them."""

    @classmethod
    def merged(cls, parts: Sequence["Checks"]) -> "Checks":
        """What they all have to say."""
        return cls(
            [problem for part in parts for problem in part.problems],
            [warning for part in parts for warning in part.warnings],
            [note for part in parts for note in part.notes],
        )

    def attempt(self, read: Callable[_P, _R], *args: _P.args, **kwargs: _P.kwargs) -> _R | None:
        """What `read` returns, or None after noting its complaint."""
        try:
            return read(*args, **kwargs)
        except UserError as error:
            self.problems.append(error)
        except DataError as error:
            self.problems.append(UserError(str(error)))
        return None
