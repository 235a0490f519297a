"""A run's events."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from bids_app.files.table import Table, read_table
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from isobrain.bold.design import Event, ModulatedEvent
from isobrain.images import limits

_UNNAMED_CONDITION = "task"
_CONDITIONS, _AMPLITUDES = "trial_type", "modulation"

AnyEvent = Event | ModulatedEvent


def read_events(
    path: Path,
    run_length_s: float,
    checks: Checks,
    condition_column: str | None = None,
    modulators: Sequence[str] = (),
    only_timing: bool = False,
) -> tuple[AnyEvent, ...]:
    """The distinct events that begin before the run ends, in order of time.

    Each of the `modulators` adds a condition for each condition in which it varies.
    """
    table = read_table(path, "onset")
    if "duration" not in table:
        raise UserError(f"{path} has no duration column. Add one, with 0 for instant events.")
    read = ["onset", "duration", condition_column or _CONDITIONS, _AMPLITUDES]
    unused = table.headings_besides([*read, *modulators])
    conditions: list[str | None] = [_UNNAMED_CONDITION] * len(table.lines)
    amplitudes = [1.0] * len(table.lines)
    if not only_timing:
        conditions = _conditions(table, condition_column, unused, checks)
        if _AMPLITUDES not in modulators:
            amplitudes = _amplitudes(table, conditions, checks)
    if unused:
        checks.notes.append(f"Columns of the events that were left unused: {', '.join(unused)}.")

    events: list[AnyEvent] = []
    line_of: dict[AnyEvent, int] = {}
    onsets, durations = table.numbers("onset"), np.nan_to_num(table.numbers("duration")).tolist()
    for line, onset, duration, condition, amplitude in zip(
        table.lines, onsets, durations, conditions, amplitudes, strict=True
    ):
        if duration < 0:
            raise UserError(f"{path}, line {line}: the duration is negative. Correct it.")
        if condition is not None and not math.isnan(onset + amplitude):
            event = Event(onset, duration, condition)
            events.append(event if amplitude == 1 else ModulatedEvent(*event, amplitude))
            line_of.setdefault(events[-1], line)
    distinct = sorted(set(events))
    if len({event.condition for event in distinct}) > limits.CONDITIONS:
        raise UserError(
            f"{path} has more than {limits.CONDITIONS} trial types. Group them into conditions."
        )
    kept = [event for event in distinct if event.onset_s < run_length_s]
    _refuse_milliseconds(path, distinct, run_length_s)
    needed = " or no ".join(name for name in read if name in table and name != "duration")
    for count, why in (
        (len(table.lines) - len(events), f"have no {needed}"),
        (len(events) - len(distinct), "repeat another row"),
        (len(distinct) - len(kept), f"begin after the run's end at {run_length_s:g} s"),
    ):
        if count:
            checks.warnings.append(f"{path.name}: left out {count} row(s) that {why}.")
    if 10 * len(kept) < 9 * len(distinct):
        checks.warnings.append(
            f"{path.name}: if its onsets are counted in scans, give them in seconds."
        )
    lines = {event: line_of[event] for event in kept}
    return (
        *kept,
        *(event for name in modulators for event in _modulated(table, name, lines, checks)),
    )


def _modulated(
    table: Table, column: str, lines: dict[AnyEvent, int], checks: Checks
) -> Iterator[ModulatedEvent]:
    """Centred within each condition of the run, so that its own effect is for the mean value."""
    if column not in table:
        raise UserError(
            f"{table.path} has no column {column}. It has: {', '.join(table.headings)}. Correct "
            "--modulators, or choose the tasks that have it with --task-id.",
            Exit.USAGE,
        )
    values = dict(zip(table.lines, table.numbers(column), strict=True))
    for condition in sorted({event.condition for event in lines}):
        of_condition = {
            event: values[line] for event, line in lines.items() if event.condition == condition
        }
        known = {event: value for event, value in of_condition.items() if not math.isnan(value)}
        said = f"{table.path.name}: {column}"
        if len(set(known.values())) < 2:
            checks.notes.append(
                f"{said} does not vary in {condition}, and so does not modulate it."
            )
            continue
        if len(known) < len(of_condition):
            checks.warnings.append(
                f"{said} is missing in {len(of_condition) - len(known)} event(s) of {condition}, "
                "which count as its mean."
            )
        mean = fmean(known.values())
        for event, value in known.items():
            if amplitude := event.amplitude * (value - mean):
                yield ModulatedEvent(*event[:2], f"{condition}_x_{column}", amplitude)


def _conditions(
    table: Table, column: str | None, unused: list[str], checks: Checks
) -> list[str | None]:
    if column and column not in table:
        raise UserError(
            f"{table.path} has no column {column}. It has: {', '.join(table.headings)}. Correct "
            "--condition-column, or choose the tasks that have it with --task-id.",
            Exit.USAGE,
        )
    if column or (_CONDITIONS in table and any(table.text(_CONDITIONS))):
        return table.text(column or _CONDITIONS)
    said = f"{table.path.name} has no trial_type, so its events are all '{_UNNAMED_CONDITION}'."
    if unused:
        checks.warnings.append(
            f"{said} If {' or '.join(unused)} holds the conditions, name it with "
            "--condition-column."
        )
    else:
        checks.notes.append(said)
    return [_UNNAMED_CONDITION] * len(table.lines)


def _amplitudes(table: Table, conditions: list[str | None], checks: Checks) -> list[float]:
    """1 throughout a condition that gives none, and NaN for a gap in one that does."""
    if _AMPLITUDES not in table:
        return [1.0] * len(conditions)
    rows = list(zip(conditions, table.numbers(_AMPLITUDES), strict=True))
    modulated = {condition for condition, amplitude in rows if not math.isnan(amplitude)}
    if modulated:
        checks.notes.append(
            "Each event's response was multiplied by its modulation, as given and not centred. "
            "Effects are for a modulation of 1."
        )
    return [amplitude if condition in modulated else 1.0 for condition, amplitude in rows]


def _refuse_milliseconds(path: Path, events: list[AnyEvent], run_length_s: float) -> None:
    """A run that was cut short loses some events. In milliseconds, nearly all lie far outside."""
    started = [event for event in events if event.onset_s > 0]
    late = [event for event in started if event.onset_s > 2 * run_length_s]
    long = [event for event in events if event.duration_s > 1.5 * run_length_s]
    for column, outside, among in (("onsets", late, started), ("durations", long, events)):
        if 2 * len(outside) > len(among):
            raise UserError(
                f"{path}: most {column} go far beyond the run's {run_length_s:g} s, so they look "
                "like milliseconds. Give them in seconds, and check RepetitionTime."
            )


def units_warnings(
    path: Path, events: Sequence[AnyEvent], volumes: int, run_length_s: float
) -> Iterator[str]:
    """Of events that end far short of their run, as when they are counted in scans."""
    end_s = max(event.onset_s + event.duration_s for event in events)
    fills_in_scans = 0.85 * volumes < end_s <= volumes + 1 and run_length_s > 1.35 * volumes
    if fills_in_scans or end_s < 0.5 * run_length_s:
        yield (
            f"{path.name}: the events end by {end_s:g} s, in a run of {run_length_s:g} s. If "
            "onsets and durations are counted in scans or minutes, give them in seconds."
        )
