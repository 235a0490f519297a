"""Which diffusion series are parts of one scan."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bids_app.discovery.participant import Participant, is_preprocessed
from bids_app.files.names import BidsName
from bids_app.reading.fieldmaps.finding import FieldMaps
from bids_app.reading.timing import as_number
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from workflows.distortion.inputs import Correction

_CONTRAST_FIELDS = (
    "EchoTime",
    "RepetitionTime",
    "FlipAngle",
    "InversionTime",
    "MagneticFieldStrength",
)
_ALIKE_WITHIN = 1.03


class DiffusionScan(NamedTuple):
    name: BidsName
    """The entities that its parts share."""
    parts: list[Path]
    checks: Checks
    corrections: tuple[Correction, ...] = ()
    """One for each part, or none."""


def sort_into_scans(
    series: Sequence[Path], participant: Participant, pool: Sequence[str], field_maps: FieldMaps
) -> list[DiffusionScan]:
    """Series join if they share a MultipartID, or differ only in the entities of `pool`.

    Those of different phase-encoding directions join only if each can be undistorted.
    """
    wholes: dict[object, dict[object, list[Path]]] = {}
    checks = {path: Checks() for path in series}
    corrections: dict[Path, Correction] = {}
    sidecars: dict[Path, dict[str, Any]] = {}
    for path in series:
        name = BidsName.of(path).without("desc").with_suffix("")
        sidecar = checks[path].attempt(participant.dataset_of(path).metadata, path) or {}
        sidecars[path] = sidecar
        is_raw = not (checks[path].problems or is_preprocessed(BidsName.of(path)))
        if is_raw and (found := field_maps.correction_for(path, checks[path])):
            corrections[path] = found
        whole: object = name.without(*pool) if pool else path
        if label := sidecar.get("MultipartID"):
            whole = (str(label), name.get("ses"), name.get("space"))
        direction = str(sidecar.get("PhaseEncodingDirection") or name.get("dir"))
        wholes.setdefault(whole, {}).setdefault(direction, []).append(path)

    scans = []
    for by_direction in wholes.values():
        groups = list(by_direction.values())
        everything = [path for path in series if any(path in parts for parts in groups)]
        if all(path in corrections or is_preprocessed(BidsName.of(path)) for path in everything):
            groups = [everything]
        for parts in groups:
            scan_checks = Checks.merged([checks[path] for path in parts])
            applied = tuple(corrections[path] for path in parts if path in corrections)
            if 0 < len(applied) < len(parts):
                applied, scan_checks.notes = (), []
                scan_checks.warnings.append(
                    "Since some parts of this scan have no field, none was undistorted."
                )
            if len(groups) > 1:
                scan_checks.warnings.append(
                    "This scan's phase-encoding directions were fitted apart, since each is "
                    "distorted in its own way. Give each a field to have them joined."
                )
            if len(parts) > 1:
                _compare_acquisitions({path: sidecars[path] for path in parts}, scan_checks)
                scan_checks.notes.append(
                    f"Joined as one scan: {', '.join(path.name for path in parts)}."
                )
            scans.append(DiffusionScan(_shared_name(parts), parts, scan_checks, applied))
    # Two joined scans may share all that their parts share. Then each goes by its first part.
    uses = Counter(scan.name for scan in scans)
    return [
        scan._replace(name=_shared_name(scan.parts[:1])) if uses[scan.name] > 1 else scan
        for scan in scans
    ]


def _compare_acquisitions(sidecars: dict[Path, dict[str, Any]], checks: Checks) -> None:
    """One gain cannot match parts whose contrast differs, and the fit would call it diffusion."""
    for key in _CONTRAST_FIELDS:
        values = {path: as_number(sidecar.get(key)) for path, sidecar in sidecars.items()}
        known = sorted((value, path) for path, value in values.items() if value > 0)
        if not known or known[-1][0] <= _ALIKE_WITHIN * known[0][0]:
            continue
        (low, first), (high, second) = known[0], known[-1]
        said = f"{first} and {second.name} are parts of one scan, but {key} is {low:g} and {high:g}"
        cure = "To fit them apart, remove their MultipartID, or leave out --pool."
        if key == "EchoTime":
            checks.problems.append(UserError(f"{said}, so tissues differ between them. {cure}"))
        else:
            checks.warnings.append(f"{said}, which biases the diffusivities. {cure}")


def _shared_name(parts: Sequence[Path]) -> BidsName:
    first, *others = (BidsName.of(path) for path in parts)
    differing = [key for key, label in first.entities if any(o.get(key) != label for o in others)]
    return first.without("desc", *differing).with_suffix("")
