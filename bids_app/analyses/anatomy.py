"""Choosing each session's T1w, and naming what is made of it."""

from functools import partial
from pathlib import Path

from bids_app.checks import Checks
from bids_app.errors import UserError
from bids_app.jobs import Job, Product
from bids_app.names import BidsName
from bids_app.reading.scans import check_scan
from bids_app.selection import Participant, is_asked_for
from bids_app.settings import Settings
from isobrain.template import SPACE
from workflows.anatomy import init_anatomy_wf
from workflows.inputs import Options, Scan

SMALLEST_BRAIN_VIEW_MM = 60.0


class Anatomies:
    """A participant's anatomy jobs, each planned once, when first asked for."""

    def __init__(self, participant: Participant, options: Options) -> None:
        self._scans = participant.scans("t1w")
        self._options = options
        self._jobs: dict[Path, Job] = {}

    @property
    def jobs(self) -> list[Job]:
        return list(self._jobs.values())

    def plan_all(self, settings: Settings) -> list[Job]:
        """One job for each session that was asked for and has a T1w."""
        names = [name for name in map(BidsName.of, self._scans) if is_asked_for(settings, name)]
        return [
            self._job(self._in_session(s)) for s in dict.fromkeys(name.get("ses") for name in names)
        ]

    def serving(self, session: str | None, checks: Checks) -> Job | None:
        """The job that another analysis of this session builds on. Its faults become theirs."""
        if not self._scans:
            return None
        own = self._in_session(session)
        job = self._job(own or self._in_session(BidsName.of(self._scans[0]).get("ses")))
        if not own:
            checks.notes.append(
                f"This session has no T1w, so that of {job.name.ending('')} was used."
            )
        checks.problems += job.checks.problems
        return job

    def _in_session(self, session: str | None) -> list[Path]:
        return [path for path in self._scans if BidsName.of(path).get("ses") == session]

    def _job(self, candidates: list[Path]) -> Job:
        if candidates[0] not in self._jobs:
            self._jobs[candidates[0]] = _plan(candidates, self._options)
        return self._jobs[candidates[0]]


def _plan(candidates: list[Path], options: Options) -> Job:
    checks, source = Checks(), BidsName.of(candidates[0])
    if len(candidates) > 1:
        checks.warnings.append(
            f"Of {len(candidates)} T1w images, {source} was used. "
            "Choose another with --bids-filter-file."
        )
    # One anatomy serves a session, so choosing another T1w outdates what the first gave.
    name = BidsName(suffix="anatomy").having(sub=source.get("sub"), ses=source.get("ses"))
    title = f"Anatomy from {source}"
    if not (t1w := checks.attempt(check_head, candidates[0], checks)):
        return Job(name, title, checks)
    return Job(
        name,
        title,
        checks,
        partial(init_anatomy_wf, t1w=t1w, options=options),
        _products(source),
        {t1w.path: t1w.checksum},
        {"template": SPACE, "resolution_mm": options.resolution_mm},
    )


def check_head(path: Path, checks: Checks) -> Scan:
    scan = check_scan(path, checks)
    if scan.volumes != 1:
        raise UserError(f"{path} holds {scan.volumes} volumes. Store each in a file of its own.")
    if scan.grid.extent_mm.min() < SMALLEST_BRAIN_VIEW_MM or scan.grid.extent_mm.max() > 1000:
        size = " x ".join(f"{side:.0f}" for side in scan.grid.extent_mm)
        raise UserError(
            f"{path} spans {size} mm, which is no view of a whole human brain. Correct its voxel "
            "sizes, or leave it out with --bids-filter-file."
        )
    return scan


def transform_name(source: BidsName, start: str, end: str, extension: str) -> BidsName:
    return source.having(**{"from": start}, to=end, mode="image").ending(f"xfm{extension}")


def _products(source: BidsName) -> dict[str, Product]:
    folder = source.folder("anat")
    t1w = source.having(desc="preproc").ending("T1w.nii.gz")
    mask = source.having(desc="brain").ending("mask.nii.gz")
    return {
        "t1w": Product(folder / str(t1w)),
        "t1w_mask": Product(folder / str(mask), {"Type": "Brain"}),
        "to_standard": Product(folder / str(transform_name(source, "T1w", SPACE, ".h5"))),
        "to_native": Product(folder / str(transform_name(source, SPACE, "T1w", ".h5"))),
        "standard_t1w": Product(folder / str(t1w.having(space=SPACE)), {"SkullStripped": False}),
        "standard_mask": Product(folder / str(mask.having(space=SPACE)), {"Type": "Brain"}),
    }
