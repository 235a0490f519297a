"""Planning tissue classification."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from bids_app.discovery.participant import source_of
from bids_app.files.names import BidsName
from bids_app.planning.anatomy import by_atlas
from bids_app.planning.atrophy import plan_atrophy
from bids_app.planning.jobs import Job, Product
from bids_app.planning.participant import Planning
from bids_app.reading.scans import checksum
from bids_app.user.checks import Checks
from workflows.tissue import init_tissue_wf


def plan_tissue(planning: Planning, model: Path | None) -> list[Job]:
    """One job for each session that has a T1w, and one for its change since the one before."""
    jobs = {session: _job(planning, session, model) for session in planning.asked_sessions()}
    return [*jobs.values(), *plan_atrophy(planning, jobs)]


def _job(planning: Planning, session: str | None, model: Path | None) -> Job:
    checks = Checks()
    anatomy = planning.anatomy(session, checks)
    assert anatomy
    name, title = anatomy.name.with_suffix("tissue"), f"Tissue in {anatomy.name.with_suffix('')}"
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
        _products(source_of(planning.t1ws[session][0]), planning.options.space_name),
        sources,
        {"model": model.name if model else "shipped", "lesions_as_white_matter": False},
        (anatomy,),
    )
    lesions = next(
        (other for other in planning.jobs if other.name == name.with_suffix("lesions")), None
    )
    if not lesions:
        return job
    warning = "The lesions could not be segmented, so some may be counted as grey matter."
    without = replace(job, checks=replace(checks, warnings=[*checks.warnings, warning]))
    if not lesions.graph:
        return without
    parameters = {**job.parameters, "lesions_as_white_matter": True}
    return replace(job, needs=(anatomy, lesions), parameters=parameters, fallback=without)


def _products(source: BidsName, space: str) -> dict[str, Product | Callable[[str], Product]]:
    return {
        "labels": Product.of("anat", source.with_suffix("dseg.nii.gz")),
        "key": Product.of("anat", source.with_suffix("dseg.tsv")),
        "volumes": Product.of(
            "anat", source.with_entities(desc="tissue").with_suffix("volumes.tsv")
        ),
        "native": partial(_map_of_class, source, "probseg"),
        "standard": partial(_map_of_class, source.with_entities(space=space), "probseg"),
        "density": partial(_map_of_class, source.with_entities(space=space), "density"),
        "structures": by_atlas("anat", source, "dseg.nii.gz"),
        "structure_keys": by_atlas("anat", source, "dseg.tsv"),
        "structure_volumes": by_atlas("anat", source, "volumes.tsv"),
        "thickness": Product.of("anat", source.with_suffix("thickness.nii.gz")),
        "surface_thickness": partial(_surface, source.with_entities(space="fsaverage5")),
        "regional_thickness": by_atlas("anat", source, "thickness.tsv")("cerebra"),
        "mean_thickness": Product.of(
            "anat", source.with_entities(desc="cortex").with_suffix("stats.tsv")
        ),
    }


def _surface(stem: BidsName, hemisphere: str) -> Product:
    return Product.of(
        "anat", stem.with_entities(hemi=hemisphere).with_suffix("thickness.shape.gii")
    )


def _map_of_class(stem: BidsName, suffix: str, tissue: str) -> Product:
    return Product.of("anat", stem.with_entities(label=tissue).with_suffix(f"{suffix}.nii.gz"))
