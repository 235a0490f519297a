"""Planning the group stage: one job for each family of maps."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from bids_app.checks import Checks
from bids_app.errors import Exit, UserError
from bids_app.families import Family, find_families
from bids_app.jobs import GROUP, Job, Product
from bids_app.messages import log
from bids_app.names import BidsName, file_labels, number_label
from bids_app.protocols import across_protocols
from bids_app.reading.covariate import Covariate
from bids_app.reading.participants import Covariates, covariate_tables, read_covariates
from bids_app.reading.scans import check_scan, checksum
from bids_app.selection import map_folders
from bids_app.settings import Settings
from isobrain.confidence.covariates import INTERCEPT, linear_model
from isobrain.confidence.model import choose_model
from isobrain.errors import DataError
from isobrain.maps.formats import HEMISPHERES
from isobrain.maps.gifti import require_gifti_within_limits
from isobrain.maps.meshes import load_mesh
from workflows.confidence import init_confidence_wf
from workflows.inputs import ConfidenceOptions, MapFamily, Options

_MOST_NAMED = 20
_FRAME_KEYS = ["Resolution", "Density"]
_Columns = dict[str, Covariate]
_People = dict[str, list[dict[str, Path]]]


def plan_group(settings: Settings, options: Options, participants: Sequence[str]) -> list[Job]:
    families = across_protocols(find_families(settings, participants))
    covariates = _covariates(settings, participants)
    for mesh in settings.meshes:
        load_mesh(mesh)
    shared = {path: checksum(path) for path in (*covariates.files, *settings.meshes)}
    jobs = []
    for family in families:
        checks, name = (
            Checks(notes=[*family.notes]),
            _job_name(family.name, settings.group_contrast),
        )
        # The others are not missing from a subgroup.
        expected = list(family.people) if family.is_subgroup else participants
        job = checks.attempt(
            _job, name, family, families, expected, covariates.columns, checks, settings, options
        )
        if job and not checks.problems:
            jobs.append(replace(job, sources={**job.sources, **shared}))
        elif family.is_subgroup:  # The joint band holds these people, and any fault of their files.
            log.info("No band of their own for the %d in %s", len(family.people), _label(name))
        else:
            jobs.append(Job(name, _label(name), checks))
    return jobs


def _covariates(settings: Settings, participants: Sequence[str]) -> Covariates:
    if not settings.covariates and not settings.group_contrast:
        return Covariates()
    roots = [settings.bids_dir, *map_folders(settings)]
    root = next((own for own in roots if covariate_tables(own)), roots[0])
    return read_covariates(
        root / "participants.tsv", settings.covariates, settings.group_contrast, set(participants)
    )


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
    columns: _Columns,
    checks: Checks,
    settings: Settings,
    options: Options,
) -> Job:
    _refuse_mixtures(family, families)
    people = _choose_people(family, participants, columns, checks)
    model = _model(_label(name), people, columns, settings.group_contrast, checks)
    files = [path for maps in people.values() for files in maps for path in files.values()]
    sources, is_volume = _check_files(family, files, checks), family.name.extension == ".nii.gz"
    if settings.smoothing and not is_volume:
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
        settings.group_contrast or ("adjusted mean" if columns else "mean"),
        *model,
    )
    choices = ConfidenceOptions(
        settings.thresholds,
        settings.alpha,
        settings.n_boot,
        settings.bootstrap,
        settings.standardize,
        settings.smoothing if is_volume else 0.0,
        settings.meshes,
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
        asdict(choices) | {"covariates": list(columns), "group_contrast": settings.group_contrast},
    )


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


def _choose_people(
    family: Family, participants: Sequence[str], columns: _Columns, checks: Checks
) -> _People:
    """One entry for each person who has the whole map and every covariate."""
    people = {person: family.maps_of(person) for person in sorted(family.people)}
    halves = {half for maps in people.values() for files in maps for half in files}
    if not halves <= {"", *HEMISPHERES}:
        raise UserError(
            f"{next(iter(family.datasets))} and its like need hemi-L or hemi-R in their names."
        )
    reasons = {"have no such map": [person for person in participants if person not in people]}
    people = {
        person: [files for files in maps if set(files) == halves] for person, maps in people.items()
    }
    reasons["lack a hemisphere"] = [person for person, maps in people.items() if not maps]
    for name, column in columns.items():
        reasons[f"have no {name} in {column.tables}"] = [
            person
            for person, maps in people.items()
            if maps and _value(column, person, maps) is None
        ]
        checks.warnings += column.warnings
    for reason, labels in reasons.items():
        if labels:
            checks.warnings.append(f"Left out, because they {reason}: {_named(labels)}.")
            people = {person: people[person] for person in people if person not in set(labels)}
    if repeated := [person for person, maps in people.items() if len(maps) > 1]:
        checks.notes.append(
            "Sessions or runs were averaged, so that each person counts once, "
            f"for {_named(repeated)}. "
            "--session-label chooses among sessions."
        )
    return people


def _value(column: Covariate, person: str, maps: list[dict[str, Path]]) -> Any:
    sessions = [BidsName.of(next(iter(files.values()))).get("ses") for files in maps]
    return column.value_of(person, sessions)


def _named(labels: list[str]) -> str:
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(f"sub-{label}" for label in labels[:_MOST_NAMED]) + more


def _model(
    label: str, people: _People, columns: _Columns, expression: str | None, checks: Checks
) -> tuple[tuple[tuple[float, ...], ...], tuple[float, ...]]:
    """The design and the contrast, both empty for a plain mean."""
    try:
        choose_model(len(people))
        if not columns:
            return (), ()
        covariates = {
            name: [_value(column, person, maps) for person, maps in people.items()]
            for name, column in columns.items()
        }
        synonyms = {name: column.synonyms for name, column in columns.items()}
        design, contrast = linear_model(covariates, expression or INTERCEPT, synonyms)
        choose_model(len(people), design, contrast)
    except DataError as error:
        raise UserError(f"{label}: {error}", Exit.BAD_DATA) from error
    terms = [
        f"{name} (as a {'factor' if isinstance(own[0], str) else 'number'})"
        for name, own in covariates.items()
    ]
    checks.notes.append(
        f"The linear model holds {', '.join(terms)}, each centred, and allows each person their "
        f"own variance. The band is for: {expression or 'the adjusted mean'}."
    )
    return tuple(map(tuple, design.tolist())), tuple(contrast.tolist())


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
