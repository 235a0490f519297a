"""All that the app needs to know of an analysis."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bids_app.files.names import BidsName

if TYPE_CHECKING:
    from bids_app.planning.jobs import Job
    from bids_app.planning.participant import Planning


@dataclass(frozen=True)
class NoFlags:
    pass


@dataclass(frozen=True)
class Analysis:
    """Its module is imported for `--help`, so heavy imports belong inside `plan` and `check`."""

    name: str
    """The word for `--analyses`, and the suffix of its jobs' names."""
    plan: Callable[[Planning], Iterable[Job]]
    """One participant's jobs."""
    flags: type = NoFlags
    """A frozen dataclass whose fields are made by `flag`. `Planning.flags` fills it in."""
    is_group_map: Callable[[BidsName], bool] = lambda name: False
    """Whether the group gets a band of this map in a standard space, or of this regional table."""
    scans: tuple[str, ...] = ()
    """The kinds of scan that it is for, as a filter file names them."""
    after: tuple[str, ...] = ()
    """The analyses whose jobs its plan looks at."""
    check: Callable[[Any], object] = lambda flags: None
    """Raises if its flags are of no use, before any data are read."""
