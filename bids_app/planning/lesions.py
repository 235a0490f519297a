"""Planning lesion segmentation."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

from bids_app.discovery.anatomical_choice import choose_scan
from bids_app.discovery.participant import by_session, source_of
from bids_app.discovery.selection import is_asked_for
from bids_app.files.names import BidsName
from bids_app.planning.anatomy import by_atlas, session_job_name, transform_name
from bids_app.planning.jobs import Job, Product
from bids_app.planning.participant import Planning
from bids_app.reading.scans import check_head, checksum
from bids_app.reading.sessions import in_time_order
from bids_app.user.checks import Checks
from workflows.lesions import init_change_wf, init_lesions_wf


def plan_lesions(planning: Planning, model: Path | None) -> list[Job]:
    """One job for each session that has a FLAIR, and one for its change since the one before."""
    asked = [
        path
        for path in planning.participant.scans("flair")
        if is_asked_for(planning.selection, BidsName.of(path))
    ]
    sessions, of_order = by_session(asked), Checks()
    visits = [label for label in sessions if label]
    visits = in_time_order(visits, planning.participant, of_order) if visits[1:] else []
    jobs, paths = {}, {}
    for label, candidates in sessions.items():
        paths[label] = choose_scan(candidates, planning.participant, checks := Checks())
        number = visits.index(label) if label in visits else None
        jobs[label] = _job(planning, paths[label], model, number, checks)
    changes = [
        _change_job(
            jobs[earlier], jobs[later], source_of(paths[later]), number, Checks.merged([of_order])
        )
        for number, (earlier, later) in enumerate(pairwise(visits), start=1)
        if jobs[earlier].graph and jobs[later].graph
    ]
    return [*jobs.values(), *changes]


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
    return Job(
        name,
        title,
        checks,
        partial(init_change_wf, visit=visit, sessions=(before, after)),
        {field: Product.of("anat", stem.with_suffix(ending)) for field, ending in endings.items()},
        parameters={"earlier_session": before},
        needs=(earlier, later),
    )


def _job(
    planning: Planning, path: Path, model: Path | None, visit: int | None, checks: Checks
) -> Job:
    name = session_job_name(path, "lesions")
    flair, anatomy = (
        checks.attempt(check_head, path, checks),
        planning.anatomy(name.get("ses"), checks),
    )
    title = f"Lesions in {path.name}"
    if not flair or checks.problems:
        return Job(name, title, checks)
    if not anatomy:
        checks.warnings.append("There is no T1w, so lesions are found from the FLAIR alone.")
    sources = {path: flair.checksum} | ({model: checksum(model)} if model else {})
    return Job(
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
        ),
        _products(source_of(path), planning.options.space_name),
        sources,
        {"model": model.name if model else "shipped", "flair_alone": not anatomy},
        (anatomy,) if anatomy else (),
    )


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
