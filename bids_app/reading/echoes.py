"""The echoes of one BOLD run."""

from pathlib import Path

from bids_app.discovery.participant import Participant, is_preprocessed
from bids_app.files.names import BidsName
from bids_app.reading.scans import check_scan, checksum
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from workflows.activation.inputs import Echo
from workflows.engine.inputs import Scan

# BOLD contrast peaks at grey matter's T2*, which is about this at 3 T.
_BEST_ECHO_S = 0.030
_LONGEST_ECHO_S = 0.3


def choose_echoes(
    paths: list[Path], participant: Participant, checks: Checks
) -> tuple[Path, tuple[Echo, ...]]:
    """The one that stands for the run, and all those that are to be combined."""
    if len(paths) == 1:
        return paths[0], ()
    numbers = {BidsName.of(path).get("echo"): path for path in paths}
    if len(numbers) < len(paths):
        raise UserError(f"{paths[0]} and {paths[1]} are the same run. Remove or rename one.")
    times = {path: participant.dataset_of(path).metadata(path).get("EchoTime") for path in paths}
    known = {
        path: time_s
        for path, time_s in times.items()
        if isinstance(time_s, float) and 0 < time_s < _LONGEST_ECHO_S
    }
    if (plain := numbers.get(None)) and not _is_first_echo(plain, known, len(paths)):
        if not is_preprocessed(BidsName.of(plain)):
            checks.warnings.append(
                f"{plain.name} was taken for the combination of the echoes beside it. If it is "
                "the first of them, add echo-1 to its name, and its EchoTime to its sidecar."
            )
        checks.unused |= dict.fromkeys(set(paths) - {plain}, "its echoes come combined")
        return plain, ()
    if plain:
        checks.warnings.append(
            f"{plain.name} has the shortest EchoTime, and was combined with the other echoes. "
            "Add echo-1 to its name."
        )
    chosen = min(
        known, key=lambda path: abs(known[path] - _BEST_ECHO_S), default=paths[len(paths) // 2]
    )
    if len(set(known.values())) == len(paths):
        return chosen, tuple(
            Echo(*echo) for echo in sorted(known.items(), key=lambda item: item[1])
        )
    checks.warnings.append(
        f"Of {len(paths)} echoes, only {chosen.name} was used. To have them combined, give each "
        "its own EchoTime, in seconds, in its sidecar."
    )
    checks.unused |= dict.fromkeys(set(paths) - {chosen}, "the run's echo times are not all known")
    return chosen, ()


def _is_first_echo(plain: Path, times_s: dict[Path, float], count: int) -> bool:
    """Some converters leave `echo-` out of the first echo's name."""
    are_known = len(set(times_s.values())) == count and not is_preprocessed(BidsName.of(plain))
    return are_known and times_s[plain] == min(times_s.values())


def check_echoes(
    echoes: tuple[Echo, ...], chosen: Scan, participant: Participant, checks: Checks
) -> dict[Path, str]:
    """The checksums of their files."""
    sources: dict[Path, str] = {}
    for path, _ in echoes:
        scan = chosen if path == chosen.path else check_scan(path, checks)
        if scan.volumes != chosen.volumes or not scan.grid.matches(chosen.grid):
            raise UserError(
                f"{path} and {chosen.path.name} are echoes of one run, but differ in their grid "
                "or their length. Convert the run again, or choose one with --bids-filter-file."
            )
        sidecars = participant.dataset_of(path).inherited(path, "bold", ".json")
        sources |= {path: scan.checksum} | {sidecar: checksum(sidecar) for sidecar in sidecars}
    return sources
