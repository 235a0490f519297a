"""Planning lesion segmentation."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from bids_app.discovery.anatomical_choice import choose_scan
from bids_app.discovery.participant import by_session, source_of
from bids_app.discovery.selection import is_asked_for
from bids_app.files.names import BidsName
from bids_app.planning.anatomy import by_atlas, session_job_name, transform_name
from bids_app.planning.jobs import Job, Product
from bids_app.planning.participant import Planning
from bids_app.reading.scans import check_head, checksum
from bids_app.user.checks import Checks
from workflows.lesions import init_lesions_wf


def plan_lesions(planning: Planning, model: Path | None) -> list[Job]:
    """One job for each session that has a FLAIR."""
    asked = [
        path
        for path in planning.participant.scans("flair")
        if is_asked_for(planning.selection, BidsName.of(path))
    ]
    return [_job(planning, candidates, model) for candidates in by_session(asked).values()]


def _job(planning: Planning, candidates: list[Path], model: Path | None) -> Job:
    path = choose_scan(candidates, planning.participant, checks := Checks())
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
        ),
        _products(source_of(path), planning.options.space_name),
        sources,
        {"model": model.name if model else "shipped", "flair_alone": not anatomy},
        (anatomy,) if anatomy else (),
    )


def _products(source: BidsName, space: str) -> dict[str, Product | Callable[[str], Product]]:
    lesions = source.having(label="L")
    names = {
        "mask": lesions.ending("mask.nii.gz"),
        "probability": lesions.ending("probseg.nii.gz"),
        "standard_mask": lesions.having(space=space).ending("mask.nii.gz"),
        "standard_probability": lesions.having(space=space).ending("probseg.nii.gz"),
        "table": lesions.ending("regions.tsv"),
        "volumes": source.having(desc="lesions").ending("volumes.tsv"),
        "transform": transform_name(source, "FLAIR", "T1w", ".txt"),
    }
    files = {field: Product.of("anat", name) for field, name in names.items()}
    return {**files, "regional": by_atlas("anat", lesions, "volumes.tsv")}
