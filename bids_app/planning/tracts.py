"""Planning tractography."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from bids_app.files.names import BidsName
from bids_app.planning.jobs import Job, Product
from bids_app.planning.participant import Planning
from bids_app.user.checks import Checks
from workflows.tracts import init_tracts_wf


def plan_tracts(planning: Planning) -> Iterator[Job]:
    """One job for each fit of a whole brain."""
    for fit in [job for job in planning.jobs if job.name.suffix == "fascicles" and job.graph]:
        name, title = fit.name.with_suffix("tracts"), fit.title.replace("Fascicles", "Tracts", 1)
        if "transform" in fit.products:
            yield _job(planning, fit, name, title)
        elif "tracts" in planning.selection.analyses:
            too_little = "The scan shows too little of the brain to recognise tracts in it."
            yield Job(name, title, Checks(warnings=[too_little]))


def _job(planning: Planning, fit: Job, name: BidsName, title: str) -> Job:
    tables = name.with_entities(desc="tracts")
    job = Job(
        name,
        title,
        Checks(),
        partial(init_tracts_wf, label=str(name), options=planning.options),
        {
            "tractograms": partial(_tractogram, name),
            "profiles": Product.of("dwi", tables.with_suffix("profiles.tsv")),
            "summary": Product.of("dwi", tables.with_suffix("stats.tsv")),
        },
        parameters={**fit.parameters, "stopped_by": "tissue" if fit.needs else "fa"},
        needs=(fit, *fit.needs),
    )
    names = [anatomy.name.with_suffix("tissue") for anatomy in fit.needs]
    if not (tissue := [other for other in planning.jobs if other.name in names and other.graph]):
        return job
    warning = "The tissue analysis failed, so tracking segmented the T1w by itself."
    alone = replace(job, checks=Checks(warnings=[warning]))
    return replace(job, needs=(*job.needs, *tissue), fallback=alone)


def _tractogram(name: BidsName, tract: str) -> Product:
    file = name.with_entities(tract=tract.replace(" ", "")).with_suffix("tractogram.tck")
    return Product.of("dwi", file, Tract=tract)
