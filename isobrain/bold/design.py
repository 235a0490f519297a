"""The design matrix of one run."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isobrain.arrays import Array

IMPULSE_S = 1.0
"""An event of no duration is given this one, so that its effect has a scale."""


class Event(NamedTuple):
    onset_s: float
    duration_s: float
    condition: str


@dataclass(frozen=True, eq=False)
class Design:
    """Columns for the conditions and for the confounds, with one row for each volume."""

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
        from nilearn.signal import create_cosine_drift

        columns = {
            name: (column - column.mean()) / column.std()
            for name, column in self.confounds.items()
            if column.std() > 1e-9
        }
        *drifts, constant = create_cosine_drift(1 / self.high_pass_s, self.times_s).T
        columns |= {f"drift_{number}": drift for number, drift in enumerate(drifts, start=1)}
        return columns | {"constant": constant}


def make_design(
    times_s: Array,
    events: Sequence[Event],
    confounds: Mapping[str, Array],
    high_pass_s: float = 128.0,
) -> Design:
    """Convolve each condition with SPM's response, scaled so that a long block reaches 1."""
    from nilearn.glm.first_level import compute_regressor

    conditions = {}
    for name in sorted({event.condition for event in events}):
        rows = [(e.onset_s, e.duration_s or IMPULSE_S, 1.0) for e in events if e.condition == name]
        with warnings.catch_warnings():
            # A block that began long before the run is cut to the stretch that matters, as it
            # should be.
            warnings.filterwarnings("ignore", "Some stimulus onsets are earlier")
            conditions[name] = compute_regressor(np.array(rows).T, "spm", times_s)[0][:, 0]
    return Design(times_s, conditions, confounds, high_pass_s)
