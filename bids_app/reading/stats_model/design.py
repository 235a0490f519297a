"""The design that a model's Run node gives one run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bids_app.files.table import Table
from bids_app.reading.stats_model.nodes import INTERCEPT, ModelNode, Weights
from bids_app.reading.stats_model.variables import RunVariables, matching
from bids_app.user.checks import Checks
from isobrain.bold.confounds import MOTION_COLUMNS
from workflows.activation.inputs import Timing

_MEASURED = (*MOTION_COLUMNS, "framewise_displacement")


class RunDesign(NamedTuple):
    conditions: dict[str, tuple[float, ...]]
    confounds: dict[str, tuple[float, ...]]
    """Those of a raw run have no values yet."""


def design_of(
    node: ModelNode,
    events: Table,
    confounds: Table | None,
    is_raw: bool,
    timing: Timing,
    volumes: int,
    checks: Checks,
) -> RunDesign:
    step_s = timing.repetition_time_s
    times_s = (
        np.array(timing.volume_onsets_s or step_s * np.arange(volumes)) + timing.reference_time_s
    )
    variables = RunVariables(node, events, confounds, times_s, step_s)
    measured = [name for name in _MEASURED if is_raw and name not in variables.names]
    known, design = [*variables.names, *measured], RunDesign({}, {})
    contrasted = {*(node.dummies or ()), *(term for row in node.contrasts.values() for term in row)}
    for term in node.terms:
        if not matching([term], known):
            checks.warnings.append(
                f"{node.path.name}: {term} matches nothing in {events.path.name}."
            )
    for name in matching([term for term in node.terms if term != INTERCEPT], known):
        if name not in known:
            cure = ", or supply fMRIPrep's results with --derivatives" if is_raw else ""
            raise node.fault(
                f"X has {name}, which is no column of {events.path.name} or of the confounds, and "
                f"which no transformation makes. Check its name{cure}."
            )
        if name in measured:
            if name in contrasted:
                raise node.lacking(f"a contrast of {name} in a raw run")
            design.confounds[name] = ()
            continue
        column = variables.column(name)
        if variables.is_confound(name) and name not in contrasted:
            design.confounds[name] = tuple(column.tolist())
        elif np.nan_to_num(column).any():
            design.conditions[name] = tuple(
                np.nan_to_num(column, nan=float(np.nanmean(column))).tolist()
            )
        else:
            checks.warnings.append(f"{name} has no event in {events.path.name}.")
        if variables.is_unconvolved(name):
            checks.warnings.append(
                f"{node.path.name} does not convolve {name}, so it has no haemodynamic response. "
                "Add a Convolve if it should."
            )
    return design


def run_contrasts(node: ModelNode, conditions: Sequence[str], checks: Checks) -> dict[str, Weights]:
    """Of a task whose runs have these conditions."""
    dummies = [] if node.dummies is None else matching(node.dummies or conditions, conditions)
    if node.dummies == () or INTERCEPT in dummies:
        checks.warnings.append(
            f"{node.path.name}: DummyContrasts were not made of the intercept, nor of confounds "
            "that they do not name."
        )
    contrasts = {dummy: {dummy: 1.0} for dummy in dummies if dummy != INTERCEPT} | dict(
        node.contrasts
    )
    for name, weights in list(contrasts.items()):
        if INTERCEPT in weights:
            raise node.lacking(f"the intercept in {name}, since each run is scaled to its mean")
        for term in (term for term in weights if term not in conditions):
            if not any(matching([pattern], [term]) == [term] for pattern in node.terms):
                raise node.fault(f"{name} needs {term}, which is not in X. Add it there.")
            checks.warnings.append(f"{name} was left out, since no run has an event of {term}.")
            contrasts.pop(name, None)
    if not contrasts:
        raise node.fault("none of its contrasts can be made. Check its names against the events.")
    return contrasts
