"""Which of a session's anatomical scans to analyse. Unlike scans are never averaged."""

import re
from collections.abc import Sequence
from pathlib import Path

from bids_app.discovery.participant import Participant
from bids_app.files.names import BidsName
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError

_NO_AGENT = re.compile(r"(no|pre|without|plain|native).*|false|0", re.IGNORECASE)
_AGENT = re.compile(r"(?<!pre)(?<!no)gad|post(contrast|gd)", re.IGNORECASE)
_MOVED = re.compile(r"(?<!no)(motion|move|moving)(?!cor)|nod(ding)?$|shak", re.IGNORECASE)


def best_first(candidates: Sequence[Path], participant: Participant) -> list[Path]:
    """The plain, still scan leads. Otherwise the order stays."""

    def drawbacks(path: Path) -> tuple[bool, ...]:
        name = BidsName.of(path)
        moved = any(_MOVED.search(name.get(key) or "") for key in ("task", "acq"))
        return has_agent(path, participant), moved, bool(name.get("task")), name.suffix == "UNIT1"

    return sorted(candidates, key=drawbacks)


def choose_scan(candidates: Sequence[Path], participant: Participant, checks: Checks) -> Path:
    chosen, *others = best_first(candidates, participant)
    if others:
        checks.warnings.append(
            f"Of {len(candidates)} {BidsName.of(chosen).suffix} images, {chosen.name} was used. "
            "Choose another with --bids-filter-file."
        )
        checks.unused |= dict.fromkeys(others, f"{chosen.name} was chosen in its place")
    if has_agent(chosen, participant):
        checks.warnings.append(
            f"{chosen.name} was taken with contrast agent, which makes vessels, membranes and some "
            "lesions bright. The models were not made for that, so look at the results."
        )
    return chosen


def has_agent(path: Path, participant: Participant) -> bool:
    name = BidsName.of(path)
    try:
        in_sidecar = participant.dataset_of(path).metadata(path).get("ContrastBolusIngredient")
    except UserError:  # Nothing else is read from this sidecar, and the validator reports it.
        in_sidecar = None
    if agent := name.get("ce") or in_sidecar:
        return not _NO_AGENT.fullmatch(str(agent))
    return bool(_AGENT.search(name.get("acq") or ""))
