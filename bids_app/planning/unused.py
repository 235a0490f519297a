"""Accounting for every scan on disk: an analysis uses it, or it is listed with the reason.

The folders are walked afresh, so that a file which the index missed is noticed too.
"""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bids_app.discovery.dataset import NIFTI
from bids_app.discovery.participant import KINDS, SURFACE_SERIES, Participant, is_preprocessed
from bids_app.files.names import BidsName
from bids_app.planning.participant import Planning
from bids_app.user.messages import log

_IMAGE = re.compile(r"\.(nii|gii|img|mgz|mgh|mif|mnc|nrrd|dcm)\b", re.IGNORECASE)
_KIND_OF = {suffix.lower(): kind for kind, (_, suffixes) in KINDS.items() for suffix in suffixes}


class UnusedScan(NamedTuple):
    owner: str
    path: Path
    reason: str
    by_request: bool
    """Whether the user's own flags left it out."""


def unused_scans(planning: Planning, wanted_kinds: Collection[str]) -> list[UnusedScan]:
    """`wanted_kinds` are the kinds of scan that the chosen analyses are for."""
    participant, jobs = planning.participant, planning.all_jobs
    used = {path for job in jobs if job.graph for path in job.sources}
    used |= {path for job in jobs for path in job.checks.represented}
    reasons = {path: why for job in jobs for path, why in job.checks.unused.items()}
    reasons |= planning.set_aside
    unused = []
    for path in _scans_on_disk(participant):
        if path in used:
            continue
        misfiled = _how_misfiled(path, participant)
        asked = None if misfiled else _how_excluded(path, planning, wanted_kinds)
        reason = misfiled or asked or reasons.get(path) or _why_else(path, participant)
        unused.append(UnusedScan(f"sub-{participant.label}", path, reason, bool(asked)))
    return unused


def announce_unused(unused: Sequence[UnusedScan]) -> None:
    names: dict[tuple[str, str, bool], list[str]] = {}
    for scan in unused:
        names.setdefault((scan.owner, scan.reason, scan.by_request), []).append(scan.path.name)
    for (owner, reason, by_request), scans in names.items():
        say = log.info if by_request else log.warning
        say("%s: not used, since %s: %s", owner, reason, ", ".join(scans))


def _scans_on_disk(participant: Participant) -> Iterator[Path]:
    for root in dict.fromkeys(
        dataset.root for dataset in (participant.dataset, *participant.derivatives)
    ):
        for top, folders, names in os.walk(root / f"sub-{participant.label}", followlinks=True):
            folders[:] = sorted(folder for folder in folders if not folder.startswith("."))
            for file in sorted(names):
                name = BidsName.of(file)
                if name.suffix.lower() in _KIND_OF and _IMAGE.search(name.extension):
                    yield Path(top, file)


def _how_misfiled(path: Path, participant: Participant) -> str | None:
    name = BidsName.of(path)
    datatype, suffixes = KINDS[_KIND_OF[name.suffix.lower()]]
    if name.get("sub") != participant.label:
        return f"its name does not begin with sub-{participant.label}, as its folder's does"
    if name.suffix not in suffixes:
        return f"BIDS spells its suffix {' or '.join(suffixes)}"
    if name.extension not in (*NIFTI, *SURFACE_SERIES):
        return "it is not in a format that BIDS allows; convert it to .nii.gz"
    if path.parent.name != datatype:
        return f"it does not lie in a folder called {datatype}"
    return None


def _how_excluded(path: Path, planning: Planning, wanted_kinds: Collection[str]) -> str | None:
    name, selection = BidsName.of(path), planning.selection
    kind = _KIND_OF[name.suffix.lower()]
    if planning.participant.is_filtered_out(path, kind):
        return "--bids-filter-file leaves it out"
    if selection.session_label and name.get("ses") not in selection.session_label:
        return "--session-label leaves it out"
    if selection.task_id and kind == "bold" and name.get("task") not in selection.task_id:
        return "--task-id leaves it out"
    if kind not in wanted_kinds:
        return "--analyses leaves it out"
    return None


def _why_else(path: Path, participant: Participant) -> str:
    name = BidsName.of(path)
    if name.get("part") not in (None, "mag"):
        return "only magnitude images are analysed"
    kind = _KIND_OF[name.suffix.lower()]
    if path in participant.scans(kind):
        return "its analysis cannot run, as the error says"
    if not is_preprocessed(name):
        return "it is neither a raw scan nor a desc-preproc one"
    if path not in participant.preprocessed(kind):
        return "it is preprocessed, but its dataset is no derivative; name that with --derivatives"
    if kind == "flair" or (kind == "t1w" and name.get("space")):
        return f"only a {'raw FLAIR' if kind == 'flair' else 'T1w in its own space'} is analysed"
    return "its analysis cannot run, as the error says"
