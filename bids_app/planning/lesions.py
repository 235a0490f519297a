"""Planning lesion segmentation."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from bids_app.discovery.anatomical_choice import choose_scan
from bids_app.discovery.participant import by_session, source_of
from bids_app.discovery.selection import is_asked_for
from bids_app.files.names import BidsName
from bids_app.planning.anatomy import by_atlas, session_job_name, transform_name
from bids_app.planning.edits import lesion_mask_name
from bids_app.planning.jobs import Job, Product
from bids_app.planning.participant import Planning
from bids_app.reading.scans import check_head, checksum
from bids_app.reading.sessions import in_time_order
from bids_app.user.checks import Checks
from workflows.engine.inputs import Scan
from workflows.lesions import init_change_wf, init_lesions_wf, init_visits_wf
from workflows.lesions.graph import visit_prefix


class _Session(NamedTuple):
    job: Job
    path: Path
    flair: Scan | None


def plan_lesions(planning: Planning, model: Path | None) -> list[Job]:
    """One job for each session that has a FLAIR.

    Several visits are first segmented together, and each is then compared with the one before.
    """
    asked = [
        path
        for path in planning.participant.scans("flair")
        if is_asked_for(planning.selection, BidsName.of(path))
    ]
    candidates, of_order = by_session(asked), Checks()
    visits = [label for label in candidates if label]
    visits = in_time_order(visits, planning.participant, of_order) if visits[1:] else []
    sessions = {
        label: _session(planning, paths, model, visits.index(label) if label in visits else None)
        for label, paths in candidates.items()
    }
    jobs, shared = {label: session.job for label, session in sessions.items()}, []
    usable = {number: sessions[label] for number, label in enumerate(visits) if jobs[label].graph}
    if len(usable) > 1 and not of_order.problems:
        shared.append(together := _visits_job(planning, usable, model))
        jobs |= {visits[number]: _joined(one.job, together) for number, one in usable.items()}
    changes = [
        _change_job(
            jobs[earlier],
            jobs[later],
            source_of(sessions[later].path),
            number,
            Checks.merged([of_order]),
        )
        for number, (earlier, later) in enumerate(pairwise(visits), start=1)
        if jobs[earlier].graph and jobs[later].graph
    ]
    return [*shared, *jobs.values(), *changes]


def _visits_job(planning: Planning, sessions: Mapping[int, _Session], model: Path | None) -> Job:
    flairs = {number: session.flair for number, session in sessions.items() if session.flair}
    sources = {flair.path: flair.checksum for flair in flairs.values()}
    sources |= {model: checksum(model)} if model else {}
    used = {number: anatomy for number, one in sessions.items() for anatomy in one.job.needs}
    numbers = {anatomy: number for number, anatomy in used.items()}  # Visits may share a T1w.
    labels = [session.job.name.get("ses") or "" for session in sessions.values()]
    return Job(
        BidsName(suffix="visits").with_entities(sub=planning.participant.label),
        f"Lesions of sessions {', '.join(labels)}, segmented together",
        Checks(),
        partial(
            init_visits_wf,
            flairs=flairs,
            anatomies={number: numbers[anatomy] for number, anatomy in used.items()},
            model=model,
            checksum=" ".join(sources.values()),
            options=planning.options,
        ),
        sources=sources,
        needs=tuple(numbers),
        prefixes={anatomy: visit_prefix(number) for anatomy, number in numbers.items()},
        particulars={"sessions": labels},
        # A result's viewer finds its T1w among its sources, so another visit's must not be there.
        lends_sources=False,
    )


def _joined(alone: Job, together: Job) -> Job:
    """An edited mask owes nothing to the other visits."""
    if alone.edits:
        return alone
    warning = "The visits could not be segmented together, so this one was segmented alone."
    checks = replace(alone.checks, warnings=[*alone.checks.warnings, warning])
    return replace(
        alone,
        sources={**alone.sources, **together.sources},
        needs=(*alone.needs, together),
        fallback=replace(alone, checks=checks),
    )


def _change_job(earlier: Job, later: Job, source: BidsName, visit: int, checks: Checks) -> Job:
    before, after = (job.name.get("ses") or "" for job in (earlier, later))
    name, title = (
        later.name.with_suffix("change"),
        f"Change of lesions from session {before} to {after}",
    )
    if checks.problems:
        return Job(name, title, checks)
    endings = {"labels": "dseg.nii.gz", "key": "dseg.tsv", "courses": "regions.tsv"}
    stem = source.with_entities(desc="change")
    if edited := [label for label, job in ((before, earlier), (after, later)) if job.edits]:
        checks.notes.append(
            f"The lesion mask of session {' and of '.join(edited)} was edited. A lesion that was "
            "added or erased at only one visit counts as new or gone."
        )
    return Job(
        name,
        title,
        checks,
        partial(init_change_wf, visit=visit, sessions=(before, after)),
        {field: Product.of("anat", stem.with_suffix(ending)) for field, ending in endings.items()},
        parameters={"earlier_session": before},
        needs=(earlier, later),
    )


def _session(
    planning: Planning, candidates: list[Path], model: Path | None, visit: int | None
) -> _Session:
    path = choose_scan(candidates, planning.participant, checks := Checks())
    name, title = session_job_name(path, "lesions"), f"Lesions in {path.name}"
    flair = checks.attempt(check_head, path, checks)
    anatomy = planning.anatomy(name.get("ses"), checks)
    edit = planning.edits.take(lesion_mask_name(path), flair, checks)
    if not flair or checks.problems:
        return _Session(Job(name, title, checks), path, flair)
    if not anatomy:
        checks.warnings.append("There is no T1w, so lesions are found from the FLAIR alone.")
    sources = {scan.path: scan.checksum for scan in (flair, edit) if scan}
    sources |= {model: checksum(model)} if model else {}
    if edit:
        checks.notes.append(f"The lesion mask was edited: it is {edit.path}.")
    job = Job(
        name,
        title,
        checks,
        partial(
            init_lesions_wf,
            flair=flair,
            model=model,
            checksum=" ".join(sources.values()),
            options=planning.options,
            visit=visit,
            edit=edit.path if edit else None,
        ),
        _products(source_of(path), planning.options.space_name),
        sources,
        {"model": model.name if model else "shipped", "flair_alone": not anatomy},
        (anatomy,) if anatomy else (),
        edits=(edit.path,) if edit else (),
    )
    return _Session(job, path, flair)


def _products(source: BidsName, space: str) -> dict[str, Product | Callable[[str], Product]]:
    lesions = source.with_entities(label="L")
    names = {
        "mask": lesions.with_suffix("mask.nii.gz"),
        "probability": lesions.with_suffix("probseg.nii.gz"),
        "standard_mask": lesions.with_entities(space=space).with_suffix("mask.nii.gz"),
        "standard_probability": lesions.with_entities(space=space).with_suffix("probseg.nii.gz"),
        "table": lesions.with_suffix("regions.tsv"),
        "volumes": source.with_entities(desc="lesions").with_suffix("volumes.tsv"),
        "transform": transform_name(source, "FLAIR", "T1w", ".txt"),
    }
    files = {field: Product.of("anat", name) for field, name in names.items()}
    return {**files, "regional": by_atlas("anat", lesions, "volumes.tsv")}
