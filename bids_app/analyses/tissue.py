"""Planning tissue classification."""

from dataclasses import replace
from functools import partial

from bids_app.analyses.anatomy import Planning
from bids_app.checks import Checks
from bids_app.jobs import Job, Product
from bids_app.names import BidsName
from bids_app.reading.scans import checksum
from bids_app.selection import source_of
from isobrain.template import SPACE
from workflows.tissue import init_tissue_wf


def plan(planning: Planning) -> list[Job]:
    """One job for each session that has a T1w."""
    return [_job(planning, session) for session in planning.asked_sessions()]


def _job(planning: Planning, session: str | None) -> Job:
    checks, model = Checks(), planning.settings.tissue_model
    anatomy = planning.anatomy(session, checks)
    assert anatomy
    name, title = anatomy.name.ending("tissue"), f"Tissue in {anatomy.name.ending('')}"
    if checks.problems:
        return Job(name, title, checks)
    sources = {model: checksum(model)} if model else {}
    job = Job(
        name,
        title,
        checks,
        partial(
            init_tissue_wf,
            model=model,
            checksum="".join(sources.values()),
            options=planning.options,
        ),
        _products(source_of(planning.t1ws[session][0])),
        sources,
        {"model": model.name if model else "shipped", "lesions_as_white_matter": False},
        (anatomy,),
    )
    lesions = next((other for other in planning.jobs if other.name == name.ending("lesions")), None)
    if not lesions:
        return job
    warning = "The lesions could not be segmented, so some may be counted as grey matter."
    without = replace(job, checks=replace(checks, warnings=[*checks.warnings, warning]))
    if not lesions.graph:
        return without
    parameters = {**job.parameters, "lesions_as_white_matter": True}
    return replace(job, needs=(anatomy, lesions), parameters=parameters, fallback=without)


def _products(source: BidsName) -> dict[str, Product | partial[Product]]:
    return {
        "labels": Product.of("anat", source.ending("dseg.nii.gz")),
        "key": Product.of("anat", source.ending("dseg.tsv")),
        "volumes": Product.of("anat", source.having(desc="tissue").ending("volumes.tsv")),
        "native": partial(_probability, source),
        "standard": partial(_probability, source.having(space=SPACE)),
    }


def _probability(stem: BidsName, tissue: str) -> Product:
    return Product.of("anat", stem.having(label=tissue).ending("probseg.nii.gz"))
