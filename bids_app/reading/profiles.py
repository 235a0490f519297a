"""People's tables of tract profiles: which they are, and what they hold between them."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

from bids_app.files.names import BidsName
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.maps.profiles import nodes_of, read_profiles

_OF_THE_SCAN = ("sub", "ses", "acq", "rec", "dir", "run")


def as_profiles(name: BidsName) -> BidsName:
    """pyAFQ's table under a name like ours. Any other name stays as it is."""
    if name.extension != ".csv" or "profiles" not in (name.suffix, name.get("desc")):
        return name
    kept = tuple(pair for pair in name.entities if pair[0] in _OF_THE_SCAN)
    return BidsName(kept, "profiles", ".tsv").with_entities(desc="tractsAfq")


def profile_measures(tables: Iterable[Path]) -> list[str]:
    return list(dict.fromkeys(measure for path in tables for measure in _outline(path)[0]))


def shared_nodes(tables: Iterable[Path], checks: Checks) -> dict[str, list[int]]:
    """Each tract's nodes in anyone's table."""
    outlines = {path: _outline(path)[1] for path in tables}
    every: dict[str, set[int]] = {}
    for nodes in outlines.values():
        for tract, numbers in nodes.items():
            every.setdefault(tract, set()).update(numbers)
    if not every:
        raise UserError(f"{next(iter(outlines))} and the other profiles hold no tract.")
    for path, nodes in outlines.items():
        if nodes and all(numbers[-1] < max(every[tract]) for tract, numbers in nodes.items()):
            checks.warnings.append(
                f"Each tract in {path.name} ends at an earlier node than in others. If it was cut "
                "into fewer nodes, they do not correspond: profile everyone alike."
            )
    lacking = [path for path, nodes in outlines.items() if len(nodes) < len(every)]
    if lacking:
        checks.notes.append(
            f"{len(lacking)} table(s), such as {lacking[0].name}, lack some tract. Each tract's "
            "band is of the people who have it."
        )
    return {tract: sorted(numbers) for tract, numbers in every.items()}


def _outline(path: Path) -> tuple[list[str], dict[str, list[int]]]:
    return _read_once(path, path.stat().st_mtime_ns)


@cache
def _read_once(path: Path, modified: int) -> tuple[list[str], dict[str, list[int]]]:
    measures, cells = read_profiles(path)
    return measures, nodes_of(cells)
