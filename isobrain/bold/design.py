"""The design matrix of one run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from isobrain.bold.response import IMPULSE_S, response_to
from isobrain.numerics.arrays import Array

__all__ = [
    "IMPULSE_S",
    "Design",
    "Event",
    "ModulatedEvent",
    "brief_conditions",
    "convolved",
    "make_design",
]

DERIVATIVE = "_derivative"
_STEP_S = 0.05


class Event(NamedTuple):
    onset_s: float
    duration_s: float
    condition: str

    @property
    def amplitude(self) -> float:
        return 1.0


class ModulatedEvent(NamedTuple):
    onset_s: float
    duration_s: float
    condition: str
    amplitude: float


@dataclass(frozen=True, eq=False)
class Design:
    """Columns for the conditions and for the confounds, with one row for each volume."""

    times_s: Array
    conditions: Mapping[str, Array]
    confounds: Mapping[str, Array]
    high_pass_s: float
    """0 for no drifts."""

    def part(self, volumes: slice) -> Design:
        return Design(
            self.times_s[volumes],
            {name: column[volumes] for name, column in self.conditions.items()},
            {name: column[volumes] for name, column in self.confounds.items()},
            self.high_pass_s,
        )

    def nuisance(self) -> dict[str, Array]:
        """The confounds that vary, standardised, then cosine drifts and the constant."""
        columns = {
            name: (column - column.mean()) / column.std()
            for name, column in self.confounds.items()
            if column.std() > 1e-9
        }
        drifts = _cosines(self.times_s, self.high_pass_s)
        columns |= {f"drift_{number}": drift for number, drift in enumerate(drifts, start=1)}
        return columns | {"constant": np.ones(len(self.times_s))}


def _cosines(times_s: Array, shortest_period_s: float) -> Array:
    """The discrete cosine basis, at the volumes' own times, which need not be even."""
    if not shortest_period_s:
        return np.empty((0, len(times_s)))
    count = len(times_s)
    step_s = (times_s[-1] - times_s[0]) / (count - 1)
    orders = 1 + np.arange(min(count - 1, int(2 * count * step_s / shortest_period_s + 1e-9)))
    elapsed = ((times_s - times_s[0]) / step_s + 0.5) / count
    return np.sqrt(2 / count) * np.cos(np.pi * np.outer(orders, elapsed))


def brief_conditions(events: Sequence[Event | ModulatedEvent]) -> list[str]:
    """Those whose effect is for an event, and not for a block."""
    durations_s: dict[str, list[float]] = {}
    for event in events:
        durations_s.setdefault(event.condition, []).append(event.duration_s)
    return sorted(
        name
        for name, durations in durations_s.items()
        if 0 in durations or fmean(durations) < IMPULSE_S
    )


def make_design(
    times_s: Array,
    events: Sequence[Event | ModulatedEvent],
    confounds: Mapping[str, Array],
    high_pass_s: float = 128.0,
) -> Design:
    """Convolve each condition with SPM's response, scaled so that a long block reaches 1."""
    return Design(times_s, convolved(times_s, events), confounds, high_pass_s)


def convolved(
    times_s: Array, events: Sequence[Event | ModulatedEvent], derivative: bool = False
) -> dict[str, Array]:
    """Each condition's regressor, and if asked for its time derivative.

    That is made orthogonal to the regressor, so that the condition's effect keeps its meaning.
    """
    times_s, columns = np.asarray(times_s), {}
    for name in sorted({event.condition for event in events}):
        rows = [(e.onset_s, e.duration_s, e.amplitude) for e in events if e.condition == name]
        timing = np.array(rows, float).T
        columns[name] = column = response_to(times_s, *timing)
        if derivative:
            after, before = (
                response_to(times_s + offset_s, *timing) for offset_s in (_STEP_S, -_STEP_S)
            )
            slope, centred = (after - before) / (2 * _STEP_S), column - column.mean()
            overlap = centred @ slope / max(centred @ centred, 1e-30)
            columns[name + DERIVATIVE] = slope - overlap * centred
    return columns
