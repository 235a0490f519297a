"""Planning the anatomy on which the other analyses build."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from bids_app.discovery.anatomical_choice import choose_scan
from bids_app.discovery.participant import Participant, source_of
from bids_app.files.names import BidsName
from bids_app.planning.edits import Edits, brain_mask_name
from bids_app.planning.jobs import Job, Product
from bids_app.reading.masks import find_brain_mask
from bids_app.reading.scans import check_head, check_scan
from bids_app.user.checks import Checks
from isobrain.images.template import SPACE
from workflows.anatomy import init_anatomy_wf
from workflows.engine.inputs import Options


def session_job_name(scan: Path, analysis: str) -> BidsName:
    """It does not name the scan, so that choosing another outdates what this one gave."""
    source = BidsName.of(scan)
    return BidsName(suffix=analysis).with_entities(sub=source.get("sub"), ses=source.get("ses"))


def transform_name(source: BidsName, start: str, end: str, extension: str) -> BidsName:
    return source.with_entities(**{"from": start}, to=end, mode="image").with_suffix(
        f"xfm{extension}"
    )


def plan_anatomy(
    candidates: list[Path], participant: Participant, options: Options, edits: Edits | None = None
) -> Job:
    path = choose_scan(candidates, participant, checks := Checks())
    name, title = session_job_name(path, "anatomy"), f"Anatomy from {path.name}"
    t1w = checks.attempt(check_head, path, checks)
    supplied = edit = edits.take(brain_mask_name(path), t1w, checks) if edits else None
    if not edit and (found := checks.attempt(find_brain_mask, path, participant, checks)):
        supplied = checks.attempt(check_scan, found, checks)
    if not t1w or checks.problems:
        return Job(name, title, checks)
    if mask := supplied.path if supplied else None:
        checks.notes.append(f"The brain mask {'was edited: it ' if edit else ''}is {mask}.")
    sources = {scan.path: scan.checksum for scan in (t1w, supplied) if scan}
    return Job(
        name,
        title,
        checks,
        partial(
            init_anatomy_wf,
            t1w=t1w,
            mask=mask,
            checksum=" ".join(sources.values()),
            options=options,
            is_edited=bool(edit),
        ),
        _products(source_of(path), options.space_name),
        sources,
        {"template": SPACE, "resolution_mm": options.resolution_mm},
        edits=(edit.path,) if edit else (),
    )


def _products(source: BidsName, space: str) -> dict[str, Product]:
    t1w = source.with_entities(desc="preproc").with_suffix("T1w.nii.gz")
    mask = source.with_entities(desc="brain").with_suffix("mask.nii.gz")
    products = {
        "t1w": Product.of("anat", t1w),
        "t1w_mask": Product.of("anat", mask, Type="Brain"),
        "to_standard": Product.of("anat", transform_name(source, "T1w", SPACE, ".h5")),
        "to_native": Product.of("anat", transform_name(source, SPACE, "T1w", ".h5")),
        "standard_t1w": Product.of("anat", t1w.with_entities(space=space), SkullStripped=False),
        "standard_mask": Product.of("anat", mask.with_entities(space=space), Type="Brain"),
    }
    if space != SPACE:
        products["to_space"] = Product.of("anat", transform_name(source, "T1w", space, ".h5"))
        products["from_space"] = Product.of("anat", transform_name(source, space, "T1w", ".h5"))
    return products


def by_atlas(datatype: str, stem: BidsName, ending: str) -> Callable[[str], Product]:
    """The product of a result that holds a file for each atlas."""
    return lambda atlas: Product.of(datatype, stem.with_entities(seg=atlas).with_suffix(ending))
