"""All that the app needs to know of an analysis."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bids_app.files.names import BidsName

if TYPE_CHECKING:
    from bids_app.planning.jobs import Job
    from bids_app.planning.participant import Planning
    from bids_app.viewing.view import Published, View


@dataclass(frozen=True)
class NoFlags:
    pass


COREGISTRATION_QUALITY = ("match_sharpness", "mirror_advantage")
"""The quality measures of any scan that is registered to a T1w."""


@dataclass(frozen=True)
class Analysis:
    """All that the app knows of an analysis.

    Its module is imported for `--help`, so heavy imports belong inside its functions.

    Attributes
    ----------
    name : str
        The word for ``--analyses``, and the suffix of its jobs' names.
    plan : callable
        From a participant's `Planning` to its jobs.
    flags : type
        A frozen dataclass whose fields are made by `flag`. `Planning.flags` fills it in. It may
        have a method ``conflict``, which says why values that do not go together are refused.
    is_group_map : callable
        Whether the group gets a band of the standard-space map, or regional table, of this name.
    scans : tuple of str
        The kinds of scan that it is for, as a filter file names them.
    after : tuple of str
        The analyses whose jobs its plan looks at.
    check : callable
        Raises if its flags are of no use, before any data are read. What it returns, such as a
        parsed file, is in `Planning.checked` under its name.
    layers : callable, optional
        From a finished job's `Published` files to its `View` in the participant's viewer. By
        default, that is its first image, under its masks and segmentations.
    quality : tuple of str
        The names of its measures that are for quality control. They follow its results, in the
        report's key numbers and in the cohort's table.
    references : Path, optional
        A TOML file of the works that its methods text cites. Each entry has BibTeX's fields, and
        in ``cited`` the words by which the text cites it.
    is_totals : callable
        Whether the table of this name has one row of whole-brain numbers, for ``--maps totals``.
    requires : tuple of str
        Those of `after` without which it cannot run. Asking for it runs them too.
    other_layers : mapping
        As `layers`, for its jobs of other suffixes, such as a comparison of visits.
    """

    name: str
    plan: Callable[[Planning], Iterable[Job]]
    flags: type = NoFlags
    is_group_map: Callable[[BidsName], bool] = lambda name: False
    scans: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    check: Callable[[Any], object] = lambda flags: None
    layers: Callable[[Published], View | None] | None = None
    quality: tuple[str, ...] = ()
    references: Path | None = None
    is_totals: Callable[[BidsName], bool] = lambda name: False
    requires: tuple[str, ...] = ()
    other_layers: Mapping[str, Callable[[Published], View | None]] = field(
        default_factory=dict, hash=False
    )
