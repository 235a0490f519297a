"""Planning the fit of fascicles."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from bids_app.discovery.participant import source_of
from bids_app.discovery.selection import is_asked_for
from bids_app.files.names import BidsName
from bids_app.planning.anatomy import by_atlas, transform_name
from bids_app.planning.jobs import Job, Product, fieldmap_product
from bids_app.planning.participant import REPLACED, Planning
from bids_app.planning.pooling import suggest_pooling
from bids_app.reading.gradients import read_diffusion
from bids_app.reading.multipart import DiffusionScan, sort_into_scans
from bids_app.reading.scans import SMALLEST_BRAIN_VIEW_MM
from isobrain.images.template import SPACE
from workflows.engine.inputs import Target
from workflows.fascicles import init_fascicles_wf
from workflows.fascicles.inputs import FascicleOptions


def plan_fascicles(planning: Planning, choices: FascicleOptions) -> list[Job]:
    """One job for each scan. A session's preprocessed series replace its raw ones."""
    prepared, raw = planning.participant.preprocessed("dwi"), planning.participant.scans("dwi")
    sessions = {BidsName.of(path).get("ses") for path in prepared}
    replaced = [path for path in raw if BidsName.of(path).get("ses") in sessions]
    planning.set_aside |= dict.fromkeys(replaced, REPLACED)
    series = [
        path
        for path in prepared + raw
        if path not in replaced and is_asked_for(planning.selection, BidsName.of(path))
    ]
    jobs = [
        _job(planning, scan, scan.parts[0] in prepared, choices)
        for scan in sort_into_scans(
            series, planning.participant, planning.selection.pool, planning.field_maps
        )
    ]
    suggest_pooling(jobs)
    return jobs


def _job(
    planning: Planning, scan: DiffusionScan, preprocessed: bool, choices: FascicleOptions
) -> Job:
    stem, parts, checks, corrections = scan
    name = stem.with_suffix("fascicles")
    title = f"Fascicles in {', '.join(path.name for path in parts)}"
    run = checks.attempt(read_diffusion, parts, planning.participant, preprocessed, checks)
    if not run:
        return Job(name, title, checks)
    thinnest_mm = run.scan.grid.extent_mm.min()
    # A block or a slab is fitted as it is, whether or not there is a T1w.
    target: Target = "native"
    needs: tuple[Job, ...] = ()
    if thinnest_mm >= SMALLEST_BRAIN_VIEW_MM:
        target, needs = planning.place(name.get("ses"), thinnest_mm, checks)
    else:
        checks.warnings.append(
            f"The field of view is only {thinnest_mm:.0f} mm thick, so it is fitted as it is, "
            "without motion correction or registration."
        )
    fields = dict(file for correction in corrections for file in correction.source.checksums)
    run = replace(run, corrections=corrections, sources={**run.sources, **fields})
    if checks.problems:
        return Job(name, title, checks)
    source = source_of(Path(str(name)))
    products: dict[str, Product | Callable[[str], Product]] = {
        "mask": Product.of(
            "dwi", stem.with_entities(desc="brain").with_suffix("mask.nii.gz"), Type="Brain"
        ),
        "mean": Product.of("dwi", stem.with_suffix("dwiref.nii.gz")),
        "scalars": partial(_map, stem),
        "maps": partial(_map, stem),
        "fixels": partial(_fixel_file, stem),
    }
    if not preprocessed:
        for field, extension in (("corrected", "nii.gz"), ("bval", "bval"), ("bvec", "bvec")):
            products[field] = Product.of(
                "dwi",
                stem.with_entities(desc="preproc").with_suffix(f"dwi.{extension}"),
                SkullStripped=False,
            )
    if target != "native" and not preprocessed:
        table = stem.with_entities(desc="confounds").with_suffix("timeseries.tsv")
        products["confounds"] = Product.of("dwi", table)
    if corrections:
        products["fieldmap"] = fieldmap_product(stem)
    if target != "native":
        transform = transform_name(source, "dwiref", "T1w" if needs else SPACE, ".txt")
        products["transform"] = Product.of("dwi", transform)
        products["standard"] = partial(
            _map, source.with_entities(space=planning.options.space_name)
        )
        products["regional"] = by_atlas("dwi", source.with_entities(model="tensor"), "means.tsv")
    return Job(
        name,
        title,
        checks,
        partial(
            init_fascicles_wf, run=run, target=target, choices=choices, options=planning.options
        ),
        products,
        run.sources,
        asdict(choices) | {"registered_to": target, "preprocessed": preprocessed},
        needs,
    )


def _map(stem: BidsName, key: str) -> Product:
    model, parameter = key.split(":")
    return Product.of(
        "dwi", stem.with_entities(model=model, param=parameter).with_suffix("dwimap.nii.gz")
    )


def _fixel_file(stem: BidsName, key: str) -> Product:
    folder = stem.folder("dwi") / str(stem.with_entities(model="ebp").with_suffix("fixels"))
    return Product(folder / f"{key}.nii", sidecar=Path(f"{folder}.json"))
