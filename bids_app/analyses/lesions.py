"""Planning lesion segmentation."""

from functools import partial
from pathlib import Path

from bids_app.analyses.anatomy import Planning, by_session, session_job_name, transform_name
from bids_app.anatomical_choice import choose_scan
from bids_app.checks import Checks
from bids_app.jobs import Job, Product
from bids_app.names import BidsName
from bids_app.reading.scans import check_head, checksum
from bids_app.selection import is_asked_for, source_of
from isobrain.template import SPACE
from workflows.lesions import init_lesions_wf


def plan(planning: Planning) -> list[Job]:
    """One job for each session that has a FLAIR."""
    asked = [
        path
        for path in planning.participant.scans("flair")
        if is_asked_for(planning.settings, BidsName.of(path))
    ]
    return [_job(planning, candidates) for candidates in by_session(asked).values()]


def _job(planning: Planning, candidates: list[Path]) -> Job:
    path = choose_scan(candidates, planning.participant, checks := Checks())
    name = session_job_name(path, "lesions")
    flair, anatomy = (
        checks.attempt(check_head, path, checks),
        planning.anatomy(name.get("ses"), checks),
    )
    title, model = f"Lesions in {path.name}", planning.settings.lesion_model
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
        _products(source_of(path)),
        sources,
        {"model": model.name if model else "shipped", "flair_alone": not anatomy},
        (anatomy,) if anatomy else (),
    )


def _products(source: BidsName) -> dict[str, Product]:
    lesions = source.having(label="L")
    names = {
        "mask": lesions.ending("mask.nii.gz"),
        "probability": lesions.ending("probseg.nii.gz"),
        "standard_mask": lesions.having(space=SPACE).ending("mask.nii.gz"),
        "standard_probability": lesions.having(space=SPACE).ending("probseg.nii.gz"),
        "table": lesions.ending("regions.tsv"),
        "volumes": source.having(desc="lesions").ending("volumes.tsv"),
        "transform": transform_name(source, "FLAIR", "T1w", ".txt"),
    }
    return {field: Product.of("anat", name) for field, name in names.items()}
