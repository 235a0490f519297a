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
    """One trial or block, of amplitude 1.

    Attributes
    ----------
    onset_s, duration_s : float
        In seconds. A duration of 0 is an impulse.
    condition : str
        Its trial type.
    """

    onset_s: float
    duration_s: float
    condition: str

    @property
    def amplitude(self) -> float:
        return 1.0


class ModulatedEvent(NamedTuple):
    """One trial or block, with a parametric modulation.

    Attributes
    ----------
    onset_s, duration_s : float
        In seconds. A duration of 0 is an impulse.
    condition : str
        Its trial type.
    amplitude : float
        The factor on its response.
    """

    onset_s: float
    duration_s: float
    condition: str
    amplitude: float


@dataclass(frozen=True, eq=False)
class Design:
    """A first-level design matrix, with one row for each volume.

    Attributes
    ----------
    times_s : ndarray (volumes,)
        When each volume was taken, in seconds.
    conditions : mapping of str to ndarray (volumes,)
        The regressors of interest.
    confounds : mapping of str to ndarray (volumes,)
        The nuisance regressors, such as motion.
    high_pass_s : float
        Drifts of a longer period, in seconds, are modelled by cosines. 0 for none.
    """

    times_s: Array
    conditions: Mapping[str, Array]
    confounds: Mapping[str, Array]
    high_pass_s: float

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
    """Name the conditions whose effect is for an event, and not for a block.

    Parameters
    ----------
    events : sequence of Event or ModulatedEvent
        The trials of one run.

    Returns
    -------
    list of str
        Those with an impulse, or with a mean duration under `IMPULSE_S` seconds.
    """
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
    """Make a first-level design from events and confounds.

    Parameters
    ----------
    times_s : ndarray (volumes,)
        When each volume was taken, in seconds on the events' clock.
    events : sequence of Event or ModulatedEvent
        The trials of one run.
    confounds : mapping of str to ndarray (volumes,)
        The nuisance regressors.
    high_pass_s : float
        The high-pass filter's period, in seconds.

    Returns
    -------
    Design
        With the conditions as `convolved` gives them.
    """
    return Design(times_s, convolved(times_s, events), confounds, high_pass_s)


def convolved(
    times_s: Array, events: Sequence[Event | ModulatedEvent], derivative: bool = False
) -> dict[str, Array]:
    """Convolve each condition with SPM's canonical haemodynamic response (HRF).

    Parameters
    ----------
    times_s : ndarray (volumes,)
        When each volume was taken, in seconds on the events' clock.
    events : sequence of Event or ModulatedEvent
        The trials of one run.
    derivative : bool
        Whether to add each time derivative. It is made orthogonal to the regressor, so that the
        condition's effect keeps its meaning.

    Returns
    -------
    dict of str to ndarray (volumes,)
        The regressors, scaled so that a long block reaches 1.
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
