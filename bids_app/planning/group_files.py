"""The files of a band: whether people's maps fit together, and what its results are called."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from bids_app.files.names import BidsName, expression_label, number_label
from bids_app.files.records import GROUP
from bids_app.planning.jobs import Product
from bids_app.reading.families import Family, labels_of
from bids_app.reading.scans import check_scan, checksum
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.maps.gifti import require_gifti_within_limits

FRAME_KEYS = ["Resolution", "Density"]
_MOST_SAID = 3


def band_name(kind: BidsName, expression: str | None, effect_size: str) -> BidsName:
    """The same maps as GIFTI and as CIFTI are two families, so the job's name tells them apart."""
    name = kind.without("stat")
    if kind.suffix not in ("statmap", "dwimap", "") and kind.extension != ".tsv":
        name = name.with_entities(meas=kind.suffix)
    if terms := f"{expression or ''}{' cohens d' if effect_size == 'cohens-d' else ''}":
        name = name.with_entities(term=expression_label(terms))
    return name.with_suffix("confidenceGifti" if kind.extension.endswith(".gii") else "confidence")


def band_products(
    name: BidsName, extension: str, described: dict[str, Any]
) -> dict[str, Product | Callable[[str], Product]]:
    if extension == ".tsv":
        return {
            "table": Product(Path(GROUP, str(name.with_suffix("band.tsv"))), described),
            "values": Product(Path(GROUP, str(name.with_suffix("values.tsv")))),
        }
    table = name.with_entities(desc=name.get("desc") or name.suffix).with_suffix("regions.tsv")
    return {
        "maps": partial(_product, name, extension, described),
        "regions": Product(Path(GROUP, str(table))),
    }


def refuse_mixtures(family: Family, families: Sequence[Family]) -> None:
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


def check_files(family: Family, files: list[Path], checks: Checks) -> dict[Path, str]:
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


def mask_suits(mask: Path, family: Family, checks: Checks) -> bool:
    """Whether it is of the maps' format. Tables have no locations to choose among."""
    name = BidsName.of(mask)
    kinds = [
        "GIFTI" if file.endswith(".gii") else "CIFTI" if file.endswith(".dscalar.nii") else "NIfTI"
        for file in (mask.name, family.name.extension)
    ]
    if family.column:
        checks.notes.append("--mask applies to maps, and not to tables.")
    elif kinds[0] != kinds[1]:
        checks.warnings.append(
            f"--mask is {kinds[0]}, so these {kinds[1]} maps were analysed whole."
        )
    elif (space := name.get("space")) and space != family.name.get("space"):
        checks.warnings.append(
            f"{mask.name} lies in {space}, and the maps in {family.name.get('space')}. It was "
            "applied as it is, so check that the two spaces agree."
        )
    return not family.column and kinds[0] == kinds[1]


def shared_metadata(family: Family, files: list[Path], checks: Checks) -> dict[str, Any]:
    """What the sidecars must agree on, lest unlike things be averaged."""
    shared: dict[tuple[str, object], tuple[Path, Any]] = {}
    recipes: dict[Path, dict[str, Any]] = {}
    keys = (*family.paired_keys, *family.modelled_keys)
    for path in files:
        metadata = family.datasets[path].metadata(path)
        recipes[path] = _recipe(metadata)
        if isinstance(of_column := metadata.get(family.column), dict):
            metadata |= of_column
        term = labels_of(path, keys)
        for key in {"Units", "ContrastWeights"} & set(metadata):
            # Maps of different terms share their units alone.
            fact = key, None if key == "Units" else term
            first, value = shared.setdefault(fact, (path, metadata[key]))
            if value != metadata[key]:
                raise UserError(
                    f"{first} and {path} differ in {key}. Compute everyone's map the same way."
                )
    if not family.totals and "task" not in keys and (differences := _differences(recipes)):
        checks.warnings.append(f"The maps were not all made alike. {' '.join(differences)}")
    first_sidecar = family.datasets[files[0]].metadata(files[0])
    frame = {key: first_sidecar[key] for key in FRAME_KEYS if key in first_sidecar}
    agreed = {key: value for (key, term), (_, value) in shared.items() if not term}
    if pairing := family.pairing:
        agreed["PairedWeights"] = {
            "_".join(map("-".join, zip(pairing.keys, term, strict=True))): weight
            for term, weight in pairing.weights.items()
        }
    return dict(sorted(agreed.items())) | frame


def _recipe(sidecar: dict[str, Any]) -> dict[str, Any]:
    stated = sidecar.get("Parameters") or {}
    parameters = stated if isinstance(stated, dict) else {"Parameters": stated}
    return {"SoftwareVersion": sidecar.get("SoftwareVersion")} | parameters


def _differences(recipes: dict[Path, dict[str, Any]]) -> list[str]:
    """For each parameter that differs, its commonest values, and whose they are."""
    sentences = []
    for key in dict.fromkeys(key for recipe in recipes.values() for key in recipe):
        files: dict[str, list[Path]] = {}
        for path, recipe in recipes.items():
            value = recipe.get(key)
            said = (
                "not given"
                if value is None
                else json.dumps(value, ensure_ascii=False, sort_keys=True)
            )
            files.setdefault(said, []).append(path)
        values = [
            f"{said} in {_whose(paths)}"
            for said, paths in sorted(files.items(), key=lambda item: -len(item[1]))
        ]
        if values[1:]:
            more = [f"and {len(values) - _MOST_SAID} more value(s)"] * (len(values) > _MOST_SAID)
            sentences.append(f"{key} is {'; '.join(values[:_MOST_SAID] + more)}.")
    return sentences


def _whose(paths: Sequence[Path]) -> str:
    names = map(BidsName.of, paths)
    visits = [
        "_".join(f"{key}-{name.get(key)}" for key in ("sub", "ses") if name.get(key))
        for name in names
    ]
    first, *others = dict.fromkeys(visits)
    return f"{first} and {len(others)} more" if others[1:] else " and ".join([first, *others])


def _product(name: BidsName, extension: str, described: dict[str, Any], key: str) -> Product:
    what, hemisphere = key.split(":")
    stem, source_desc = name.with_entities(hemi=hemisphere or None), name.get("desc") or ""
    if what in ("maxt", "tfce"):
        test = stem.with_entities(desc=source_desc + what.title() if source_desc else what)
        file = BidsName((*test.entities, ("stat", "p")), "statmap", extension)
        return Product(Path(GROUP, str(file)), described | {"Units": "1"})
    if what in ("t", "variance"):
        units = "1" if what == "t" else f"({described.get('Units', 'arbitrary')})^2"
        described = described | {"Units": units}
    if what in ("effect", "lower", "upper", "t", "variance"):
        return Product(
            Path(GROUP, str(stem.with_entities(stat=what).with_suffix(f"statmap{extension}"))),
            described,
        )
    frame = {key: described[key] for key in FRAME_KEYS if key in described}
    desc, suffix = (
        ("analysed", "mask")
        if what == "mask"
        else (f"threshold{number_label(float(what))}", "dseg")
    )
    desc = source_desc + desc[0].upper() + desc[1:] if source_desc else desc
    return Product(
        Path(GROUP, str(stem.with_entities(desc=desc).with_suffix(suffix + extension))), frame
    )
