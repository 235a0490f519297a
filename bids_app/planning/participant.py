"""One participant's plan, to which each analysis adds its jobs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, TypeVar

from bids_app.discovery.anatomical_choice import best_first
from bids_app.discovery.participant import Participant, by_session
from bids_app.discovery.selection import Selection, is_asked_for
from bids_app.files.names import BidsName
from bids_app.planning.anatomy import plan_anatomy
from bids_app.planning.edits import Edits
from bids_app.planning.jobs import Job
from bids_app.reading.fieldmaps.finding import FieldMaps
from bids_app.reading.scans import SMALLEST_BRAIN_VIEW_MM
from bids_app.user.checks import Checks
from workflows.engine.inputs import Options, Target

# A slab can be placed in the person's own T1w long before it can be placed in the template.
_THINNEST_SLAB_MM = 20.0
_Flags = TypeVar("_Flags")
REPLACED = "another pipeline's preprocessed scan replaces it"


class FlagSource(Protocol):
    def __call__(self, kind: type[_Flags], /) -> _Flags:
        """An analysis's dataclass of flags, as the user filled it in."""


@dataclass
class Planning:
    """One participant's plan so far. Each anatomy is planned once, when it is first asked for."""

    participant: Participant
    selection: Selection
    options: Options
    flags: FlagSource
    jobs: list[Job] = field(default_factory=list)
    anatomies: dict[str | None, Job] = field(default_factory=dict)
    set_aside: dict[Path, str] = field(default_factory=dict)
    """The scans of which no job is made, each with the reason."""
    checked: Mapping[str, Any] = field(default_factory=dict)
    """What each analysis's `check` returned. It is read once for all participants."""
    edits: Edits = field(default_factory=Edits)

    @property
    def all_jobs(self) -> list[Job]:
        return [*self.anatomies.values(), *self.jobs]

    @cached_property
    def field_maps(self) -> FieldMaps:
        return FieldMaps(self.participant, ignored="fieldmaps" in self.selection.ignore)

    @cached_property
    def t1ws(self) -> dict[str | None, list[Path]]:
        """By session, the best first. If another pipeline has prepared any, only those count."""
        prepared = [
            path
            for path in self.participant.preprocessed("t1w")
            if not BidsName.of(path).get("space")
        ]
        raw = self.participant.scans("t1w")
        if prepared:
            self.set_aside |= dict.fromkeys(raw, REPLACED)
        return by_session(best_first(prepared or raw, self.participant))

    def asked_sessions(self) -> list[str | None]:
        """Of those that have a T1w. One outside any session serves whichever was asked for."""
        return [
            s
            for s, paths in sorted(self.t1ws.items(), key=lambda session: session[0] or "")
            if s is None or is_asked_for(self.selection, BidsName.of(paths[0]))
        ]

    def anatomy(self, session: str | None, checks: Checks) -> Job | None:
        """The job that an analysis of this session builds on. Its faults become the analysis's."""
        if not self.t1ws:
            return None
        used = session if session in self.t1ws else next(iter(self.t1ws))
        if used not in self.anatomies:
            self.anatomies[used] = plan_anatomy(
                self.t1ws[used], self.participant, self.options, self.edits
            )
        job = self.anatomies[used]
        if used != session:
            checks.notes.append(
                f"This session has no T1w, so that of {job.name.with_suffix('')} was used."
            )
        checks.problems += job.checks.problems
        return job

    def place(
        self, session: str | None, thinnest_mm: float, checks: Checks
    ) -> tuple[Target, tuple[Job, ...]]:
        """What a series is registered to, and the jobs that this needs."""
        if thinnest_mm >= _THINNEST_SLAB_MM and (anatomy := self.anatomy(session, checks)):
            return "t1w", (anatomy,)
        if thinnest_mm >= SMALLEST_BRAIN_VIEW_MM:
            checks.warnings.append(
                "There is no T1w, so the series is registered straight to the template, "
                "which is less exact."
            )
            return "template", ()
        checks.warnings.append(
            f"The field of view is only {thinnest_mm:.0f} mm thick, too little to register. "
            "Results stay in native space, and cannot enter the group stage."
        )
        return "native", ()
