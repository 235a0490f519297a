"""Planning the group stage: one job for each family of maps."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from bids_app.files.names import BidsName, file_labels, number_label
from bids_app.files.records import GROUP
from bids_app.planning.jobs import Job, Product
from bids_app.planning.question import Question, choose_people, design_and_contrast
from bids_app.reading.families import Family
from bids_app.reading.scans import check_scan, checksum
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from bids_app.user.messages import log
from isobrain.atlases.naming import Expected
from isobrain.maps.gifti import require_gifti_within_limits
from isobrain.maps.meshes import load_mesh
from workflows.confidence import init_confidence_wf
from workflows.confidence.inputs import ConfidenceOptions, MapFamily
from workflows.engine.inputs import Options

_FRAME_KEYS = ["Resolution", "Density"]


def plan_bands(
    families: list[Family],
    participants: Sequence[str],
    question: Question,
    choices: ConfidenceOptions,
    options: Options,
) -> list[Job]:
    for mesh in choices.meshes:
        load_mesh(mesh)
    shared = {path: checksum(path) for path in (*question.files, *choices.meshes)}
    jobs = []
    for family in families:
        checks, name = Checks(notes=[*family.notes]), _job_name(family.name, question.expression)
        # The others are not missing from a subgroup.
        expected = list(family.people) if family.is_subgroup else participants
        job = checks.attempt(
            _job, name, family, families, expected, question, checks, choices, options
        )
        if job and not checks.problems:
            jobs.append(replace(job, sources={**job.sources, **shared}))
        elif family.is_subgroup:  # The joint band holds these people, and any fault of their files.
            log.info("No band of their own for the %d in %s", len(family.people), _label(name))
        else:
            jobs.append(Job(name, _label(name), checks))
    return jobs


def _job_name(kind: BidsName, expression: str | None) -> BidsName:
    """The same maps as GIFTI and as CIFTI are two families, so the job's name tells them apart."""
    name = kind.without("stat")
    if kind.suffix not in ("statmap", "dwimap"):
        name = name.having(meas=kind.suffix)
    if expression:
        words = expression.replace("-", " minus ").replace("+", " plus ").replace(".", "p")
        name = name.having(term=file_labels([words])[words])
    return name.ending("confidenceGifti" if kind.extension.endswith(".gii") else "confidence")


def _label(name: BidsName) -> str:
    return str(name.ending(""))


def _job(
    name: BidsName,
    family: Family,
    families: list[Family],
    participants: Sequence[str],
    question: Question,
    checks: Checks,
    choices: ConfidenceOptions,
    options: Options,
) -> Job:
    _refuse_mixtures(family, families)
    people = choose_people(family, participants, question.columns, checks)
    model = design_and_contrast(_label(name), people, question, checks)
    files = [path for maps in people.values() for files in maps for path in files.values()]
    sources, is_volume = _check_files(family, files, checks), family.name.extension == ".nii.gz"
    if choices.smoothing_mm and not is_volume:
        choices = replace(choices, smoothing_mm=0.0)
        checks.warnings.append(
            "--smoothing applies to NIfTI volumes only. These maps were not smoothed."
        )
    described = _shared_metadata(family, files, checks) | {
        "Participants": [f"sub-{p}" for p in people]
    }
    maps = MapFamily(
        _label(name),
        tuple(map(tuple, people.values())),
        hashlib.sha256(json.dumps(list(sources.values())).encode()).hexdigest(),
        family.name.extension,
        (family.name.get("space") or "").startswith(("MNI", "fsLR")),
        family.fractions,
        question.quantity,
        *model,
        family.name.get("space"),
        _tissue_of(family.name),
    )
    table = name.having(desc=name.get("desc") or name.suffix).ending("regions.tsv")
    return Job(
        name,
        _label(name),
        checks,
        partial(init_confidence_wf, family=maps, choices=choices, options=options),
        {
            "maps": partial(_product, name, maps.extension, described),
            "regions": Product(Path(GROUP, str(table))),
        },
        sources,
        asdict(choices)
        | {"covariates": list(question.columns), "group_contrast": question.expression},
    )


def _tissue_of(kind: BidsName) -> Expected:
    if kind.get("label") == "L":
        return "white"
    return "grey" if kind.suffix == "statmap" or kind.get("label") == "GM" else "any"


def _refuse_mixtures(family: Family, families: list[Family]) -> None:
    if family.doubled:
        first, second = family.doubled[0]
        raise UserError(
            f"{first} and {second} are the same map. Keep one, "
            "or drop its folder from --derivatives."
        )
    frame = ("space", "cohort", "res", "den")
    spaces = [
        other for other in families if other.name.without(*frame) == family.name.without(*frame)
    ]
    everyone = {person for other in spaces for person in other.people}
    if all(set(other.people) != everyone for other in spaces):
        examples = " and ".join(str(next(iter(other.datasets))) for other in spaces[:2])
        raise UserError(
            f"People's maps lie in different spaces, as {examples} do. Bring everyone to one."
        )


def _check_files(family: Family, files: list[Path], checks: Checks) -> dict[Path, str]:
    if family.name.extension != ".nii.gz":
        digests = {path: digest for path in files if (digest := checks.attempt(checksum, path))}
        for path in digests if family.name.extension.endswith(".gii") else ():
            checks.attempt(require_gifti_within_limits, path)
        return digests
    scans = [scan for path in files if (scan := checks.attempt(check_scan, path, checks))]
    for scan in scans:
        if scan.volumes != 1:
            checks.problems.append(
                UserError(f"{scan.path} holds {scan.volumes} volumes. Store each map on its own.")
            )
    if others := [scan for scan in scans if not scan.grid.matches(scans[0].grid)]:
        checks.warnings.append(
            f"{len(others)} map(s), such as {others[0].path.name}, "
            f"were resampled to the grid of {scans[0].path.name}."
        )
    return {scan.path: scan.checksum for scan in scans}


def _shared_metadata(family: Family, files: list[Path], checks: Checks) -> dict[str, Any]:
    """What the sidecars must agree on, lest unlike things be averaged."""
    shared: dict[str, tuple[Path, Any]] = {}
    recipes: dict[str, Path] = {}
    for path in files:
        metadata = family.datasets[path].metadata(path)
        recipes.setdefault(
            json.dumps([metadata.get(key) for key in ("Parameters", "SoftwareVersion")]), path
        )
        for key in {"Units", "ContrastWeights"} & set(metadata):
            first, value = shared.setdefault(key, (path, metadata[key]))
            if value != metadata[key]:
                raise UserError(
                    f"{first} and {path} differ in {key}. Compute everyone's map the same way."
                )
    if len(recipes) > 1:
        first, second, *_ = recipes.values()
        checks.warnings.append(
            "The maps were not all made alike: "
            f"compare the Parameters of {first.name} and {second.name}."
        )
    first_sidecar = family.datasets[files[0]].metadata(files[0])
    frame = {key: first_sidecar[key] for key in _FRAME_KEYS if key in first_sidecar}
    return {key: value for key, (_, value) in sorted(shared.items())} | frame


def _product(name: BidsName, extension: str, described: dict[str, Any], key: str) -> Product:
    what, hemisphere = key.split(":")
    stem, own_desc = name.having(hemi=hemisphere or None), name.get("desc") or ""
    if what in ("effect", "lower", "upper"):
        return Product(
            Path(GROUP, str(stem.having(stat=what).ending(f"statmap{extension}"))), described
        )
    frame = {key: described[key] for key in _FRAME_KEYS if key in described}
    desc, suffix = (
        ("analysed", "mask")
        if what == "mask"
        else (f"threshold{number_label(float(what))}", "dseg")
    )
    desc = own_desc + desc[0].upper() + desc[1:] if own_desc else desc
    return Product(Path(GROUP, str(stem.having(desc=desc).ending(suffix + extension))), frame)
