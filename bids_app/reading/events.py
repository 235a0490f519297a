"""A run's events."""

import math
from pathlib import Path

from bids_app.checks import Checks
from bids_app.errors import UserError
from bids_app.reading.table import read_table
from isobrain import limits
from isobrain.bold.design import Event

_UNNAMED_CONDITION = "task"


def read_events(path: Path, run_length_s: float, checks: Checks) -> tuple[Event, ...]:
    """The distinct events that begin before the run ends, in order of time."""
    table = read_table(path, "onset")
    if "duration" not in table:
        raise UserError(f"{path} has no duration column. Add one, with 0 for instant events.")
    if "trial_type" in table and any(table.text("trial_type")):
        conditions = table.text("trial_type")
    else:
        conditions = [_UNNAMED_CONDITION] * len(table.lines)
        checks.notes.append(
            f"{path.name} has no trial_type, so its events are all '{_UNNAMED_CONDITION}'."
        )

    events = []
    for line, onset, duration, condition in zip(
        table.lines, table.numbers("onset"), table.numbers("duration"), conditions, strict=True
    ):
        if duration < 0:
            raise UserError(f"{path}, line {line}: the duration is negative. Correct it.")
        if condition is not None and not math.isnan(onset):
            events.append(Event(onset, 0.0 if math.isnan(duration) else duration, condition))
    distinct = sorted(set(events))
    if len({event.condition for event in distinct}) > limits.CONDITIONS:
        raise UserError(
            f"{path} has more than {limits.CONDITIONS} trial types. Group them into conditions."
        )
    kept = [event for event in distinct if event.onset_s < run_length_s]
    _refuse_milliseconds(path, distinct, run_length_s)
    for count, why in (
        (len(table.lines) - len(events), "have no onset or no trial_type"),
        (len(events) - len(distinct), "repeat another row"),
        (len(distinct) - len(kept), f"begin after the run's end at {run_length_s:g} s"),
    ):
        if count:
            checks.warnings.append(f"{path.name}: left out {count} row(s) that {why}.")
    return tuple(kept)


def _refuse_milliseconds(path: Path, events: list[Event], run_length_s: float) -> None:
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
