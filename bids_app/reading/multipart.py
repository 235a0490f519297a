"""Which diffusion series are parts of one scan."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bids_app.discovery.participant import Participant
from bids_app.files.names import BidsName
from bids_app.user.checks import Checks


class DiffusionScan(NamedTuple):
    name: BidsName
    """The entities that its parts share."""
    parts: list[Path]
    checks: Checks


def sort_into_scans(
    series: Sequence[Path], participant: Participant, pool: Sequence[str]
) -> list[DiffusionScan]:
    """Series join if they share a MultipartID, or differ only in the entities of `pool`."""
    wholes: dict[object, dict[object, list[Path]]] = {}
    checks = {path: Checks() for path in series}
    for path in series:
        name = BidsName.of(path).without("desc").ending("")
        sidecar = checks[path].attempt(participant.dataset_of(path).metadata, path) or {}
        whole: object = name.without(*pool) if pool else path
        if label := sidecar.get("MultipartID"):
            whole = (str(label), name.get("ses"), name.get("space"))
        direction = str(sidecar.get("PhaseEncodingDirection") or name.get("dir"))
        wholes.setdefault(whole, {}).setdefault(direction, []).append(path)

    scans = []
    for by_direction in wholes.values():
        for parts in by_direction.values():
            own = Checks([problem for path in parts for problem in checks[path].problems])
            if len(by_direction) > 1:
                own.warnings.append(
                    "This scan's phase-encoding directions were fitted apart, since each is "
                    "distorted in its own way. To join them, run QSIPrep."
                )
            if len(parts) > 1:
                own.notes.append(f"Joined as one scan: {', '.join(path.name for path in parts)}.")
            scans.append(DiffusionScan(_shared_name(parts), parts, own))
    # Two joined scans may share all that their parts share. Then each goes by its first part.
    uses = Counter(scan.name for scan in scans)
    return [
        scan._replace(name=_shared_name(scan.parts[:1])) if uses[scan.name] > 1 else scan
        for scan in scans
    ]


def _shared_name(parts: Sequence[Path]) -> BidsName:
    first, *others = (BidsName.of(path) for path in parts)
    differing = [key for key, label in first.entities if any(o.get(key) != label for o in others)]
    return first.without("desc", *differing).ending("")
