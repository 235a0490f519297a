"""Planning the anatomy on which the other analyses build."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

from bids_app.anatomical_choice import best_first, choose_scan
from bids_app.checks import Checks
from bids_app.jobs import Job, Product
from bids_app.names import BidsName
from bids_app.reading.masks import find_brain_mask
from bids_app.reading.scans import SMALLEST_BRAIN_VIEW_MM, check_head, check_scan
from bids_app.selection import Participant, is_asked_for, source_of
from bids_app.settings import Settings
from isobrain.template import SPACE
from workflows.anatomy import init_anatomy_wf
from workflows.inputs import Options, Target

# A slab can be placed in the person's own T1w long before it can be placed in the template.
_THINNEST_SLAB_MM = 20.0
REPLACED = "another pipeline's preprocessed scan replaces it"


@dataclass
class Planning:
    """One participant's plan so far. Each anatomy is planned once, when it is first asked for."""

    participant: Participant
    settings: Settings
    options: Options
    jobs: list[Job] = field(default_factory=list)
    anatomies: dict[str | None, Job] = field(default_factory=dict)
    set_aside: dict[Path, str] = field(default_factory=dict)
    """The scans of which no job is made, each with the reason."""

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
            if s is None or is_asked_for(self.settings, BidsName.of(paths[0]))
        ]

    def anatomy(self, session: str | None, checks: Checks) -> Job | None:
        """The job that an analysis of this session builds on. Its faults become the analysis's."""
        if not self.t1ws:
            return None
        used = session if session in self.t1ws else next(iter(self.t1ws))
        if used not in self.anatomies:
            self.anatomies[used] = _plan(self.t1ws[used], self.participant, self.options)
        job = self.anatomies[used]
        if used != session:
            checks.notes.append(
                f"This session has no T1w, so that of {job.name.ending('')} was used."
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

    def warn_of_field_maps(self, session: str | None, pipeline: str, checks: Checks) -> None:
        if self.participant.has_field_maps(session):
            checks.warnings.append(
                "The field maps were not used, so susceptibility distortion remains. To correct "
                f"it, run {pipeline} and name its results with --derivatives."
            )


def by_session(paths: list[Path]) -> dict[str | None, list[Path]]:
    sessions: dict[str | None, list[Path]] = {}
    for path in paths:
        sessions.setdefault(BidsName.of(path).get("ses"), []).append(path)
    return sessions


def session_job_name(scan: Path, analysis: str) -> BidsName:
    """It does not name the scan, so that choosing another outdates what this one gave."""
    source = BidsName.of(scan)
    return BidsName(suffix=analysis).having(sub=source.get("sub"), ses=source.get("ses"))


def transform_name(source: BidsName, start: str, end: str, extension: str) -> BidsName:
    return source.having(**{"from": start}, to=end, mode="image").ending(f"xfm{extension}")


def _plan(candidates: list[Path], participant: Participant, options: Options) -> Job:
    path = choose_scan(candidates, participant, checks := Checks())
    name, title = session_job_name(path, "anatomy"), f"Anatomy from {path.name}"
    mask = checks.attempt(find_brain_mask, path, participant, checks)
    t1w, supplied = (
        checks.attempt(check_head, path, checks),
        mask and checks.attempt(check_scan, mask, checks),
    )
    if not t1w or checks.problems:
        return Job(name, title, checks)
    if mask:
        checks.notes.append(f"The brain mask is {mask}.")
    sources = {scan.path: scan.checksum for scan in (t1w, supplied) if scan}
    return Job(
        name,
        title,
        checks,
        partial(
            init_anatomy_wf,
            t1w=t1w,
            mask=mask,
            checksum=" ".join(sources.values()),
            options=options,
        ),
        _products(source_of(path)),
        sources,
        {"template": SPACE, "resolution_mm": options.resolution_mm},
    )


def _products(source: BidsName) -> dict[str, Product]:
    t1w = source.having(desc="preproc").ending("T1w.nii.gz")
    mask = source.having(desc="brain").ending("mask.nii.gz")
    return {
        "t1w": Product.of("anat", t1w),
        "t1w_mask": Product.of("anat", mask, Type="Brain"),
        "to_standard": Product.of("anat", transform_name(source, "T1w", SPACE, ".h5")),
        "to_native": Product.of("anat", transform_name(source, SPACE, "T1w", ".h5")),
        "standard_t1w": Product.of("anat", t1w.having(space=SPACE), SkullStripped=False),
        "standard_mask": Product.of("anat", mask.having(space=SPACE), Type="Brain"),
    }
