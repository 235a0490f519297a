"""A run's events and confounds as pybids' variables, and the transformations of them."""

import math
import warnings
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd
from bids.modeling import transformations
from bids.variables import BIDSRunVariableCollection, DenseRunVariable, SparseRunVariable
from bids.variables.entities import RunInfo

from bids_app.files.table import Table
from bids_app.reading.stats_model.nodes import ModelNode
from isobrain.bold.design import ModulatedEvent, convolved
from isobrain.bold.response import event_areas_s
from isobrain.numerics.arrays import Array

_MISSING = "n/a"
# pandas would skip a gap in these, or take it for true. It means that there is no event.
_GAP_IS_ZERO = ("Product", "Sum", "And", "Or", "Not")
_RESPONSES = {"spm": False, "spm + derivative": True}


class RunVariables:
    def __init__(
        self, node: ModelNode, events: Table, confounds: Table | None, times_s: Array, step_s: float
    ) -> None:
        self._node, self._times_s, self._step_s = node, times_s, step_s
        self._run = RunInfo({}, len(times_s) * step_s, step_s, "", len(times_s))
        self._mentioned = _words_in([node.terms, *node.instructions])
        self._timing = pd.DataFrame(
            {
                "onset": events.numbers("onset"),
                "duration": np.nan_to_num(events.numbers("duration")),
            }
        )
        variables = [self._sparse("onset", self._timing["onset"])]
        for name in self._used(events.headings_besides(["onset"])):
            numeric = events.looks_numeric(name)
            values = (
                events.numbers(name) if numeric else [own or _MISSING for own in events.text(name)]
            )
            variables.append(self._sparse(name, values))
        if confounds:
            variables += [
                self._dense(name, np.array(confounds.numbers(name)), "regressors")
                for name in self._used(confounds.headings)
                if name not in events.headings
            ]
        self._collection = BIDSRunVariableCollection(variables)
        for instruction in node.instructions:
            self._apply(dict(instruction))

    @property
    def names(self) -> list[str]:
        return list(self._collection.variables)

    def is_confound(self, name: str) -> bool:
        return bool(self._collection[name].source == "regressors")

    def is_unconvolved(self, name: str) -> bool:
        return isinstance(self._collection[name], SparseRunVariable)

    def column(self, name: str) -> Array:
        """A value for each volume. Events give the share of its time that they fill."""
        variable = self._collection[name]
        if not self.is_unconvolved(name):
            values = self._numbers(name)
            if len(values) == len(self._times_s):
                return values
            return np.interp(self._times_s, np.arange(len(values)) / variable.sampling_rate, values)
        column, starts_s = np.zeros(len(self._times_s)), self._times_s - self._step_s / 2
        for onset_s, duration_s, _, amplitude in self._events(name):
            if duration_s:
                ends = np.clip(
                    [onset_s - starts_s, onset_s + duration_s - starts_s], 0, self._step_s
                )
                column += amplitude * (ends[1] - ends[0]) / self._step_s
            else:
                column += amplitude * ((starts_s <= onset_s) & (onset_s < starts_s + self._step_s))
        return column

    def _used(self, names: Sequence[str]) -> list[str]:
        return [own for own in names if any(fnmatchcase(own, word) for word in self._mentioned)]

    def _sparse(self, name: str, values: Any) -> SparseRunVariable:
        table = self._timing.assign(amplitude=values).dropna(subset="onset").reset_index(drop=True)
        return SparseRunVariable(name, table, self._run, "events")

    def _dense(self, name: str, values: Array, source: str) -> DenseRunVariable:
        variable = DenseRunVariable(name, values, self._run, source, 1 / self._step_s)
        variable.index = variable.index.reindex(range(len(values)))
        return variable

    def _numbers(self, name: str) -> Array:
        try:
            return np.array(self._collection[name].values, float).ravel()
        except ValueError:
            raise self._node.fault(f"{name} holds text. Apply Factor to it first.") from None

    def _events(self, name: str) -> list[ModulatedEvent]:
        variable, values = self._collection[name], np.nan_to_num(self._numbers(name))
        if self.is_unconvolved(name):
            onsets_s, durations_s = variable.onset, variable.duration
        else:
            durations_s = np.full(len(values), 1 / variable.sampling_rate)
            onsets_s = durations_s * np.arange(len(values))
            values = values * durations_s / event_areas_s(durations_s)
        rows = zip(onsets_s, durations_s, [name] * len(values), values, strict=True)
        kept = (row for row in rows if row[3] and row[0] < self._times_s[-1] + self._step_s)
        return sorted({ModulatedEvent(*row) for row in kept})

    def _apply(self, options: dict[str, Any]) -> None:
        kind, given = options.pop("name"), options.pop("input")
        kind = kind[0].upper() + kind[1:] if kind else kind
        names = matching(
            [own for word in given for own in self._collection.groups.get(word, [word])], self.names
        )
        if absent := [own for own in names if own not in self.names]:
            raise self._node.fault(
                f"{kind} needs {absent[0]}, which is no column of the events or of fMRIPrep's "
                "confounds, and which no transformation has made. Correct the name."
            )
        if kind == "Convolve":
            self._convolve(names, options)
            return
        transformation = getattr(
            transformations, f"{kind}_" if kind in ("And", "Or") else kind, None
        )
        if not isinstance(transformation, type) or kind == "TransformerManager":
            raise self._node.lacking(f"the transformation {kind}")
        for variable in map(self._collection.__getitem__, names):
            if kind == "Scale":  # It fails on the one-column table that a dense variable holds.
                variable.values = pd.DataFrame(variable.values).iloc[:, 0]
            elif kind in _GAP_IS_ZERO:
                variable.values = variable.values.fillna(0)
            elif kind == "Factor":
                variable.values = variable.values.map(_level)
        try:
            # pybids only warns where it mixes events with samples, and then gives nonsense.
            with warnings.catch_warnings(action="error", category=UserWarning):
                transformation(self._collection, names, **options)
        except Exception as error:  # It passes on whatever pandas or NumPy raises.
            raise self._node.fault(
                f"pybids cannot apply {kind} to {', '.join(names)} ({error}). Correct it."
            ) from error
        if kind == "Factor":
            self._complete_levels(names, options.get("sep", "."))

    def _complete_levels(self, factors: list[str], separator: str) -> None:
        """A level that the model names need not occur in every run."""
        for prefix in (f"{own}{separator}" for own in factors):
            self._collection.variables.pop(prefix + _MISSING, None)
            for name in self._mentioned:
                if name.startswith(prefix) and matching([name], self.names) == [name]:
                    self._collection.variables.setdefault(name, self._sparse(name, 0.0))

    def _convolve(self, names: list[str], options: dict[str, Any]) -> None:
        """By our own exact response, so that a model and the flags give the same maps."""
        if (model := str(options.pop("model", "spm")).lower()) not in _RESPONSES:
            raise self._node.lacking(f"Convolve with the Model {model}")
        derivative = bool(options.pop("derivative", False)) or _RESPONSES[model]
        outputs = np.atleast_1d(options.pop("output", names)).tolist()
        if asked := [key for key, value in options.items() if value]:
            raise self._node.lacking(f"Convolve with {asked[0].title().replace('_', '')}")
        if len(outputs) != len(names):
            raise self._node.fault("Convolve needs one Output for each Input. Correct it.")
        for name, output in zip(names, outputs, strict=True):
            events = self._events(name) or [ModulatedEvent(0, 1, name, 0)]
            for own, values in convolved(self._times_s, events, derivative).items():
                own = str(output) + own.removeprefix(name)
                self._collection[own] = self._dense(own, values, "events")


def matching(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """With each wildcard replaced by the names that it matches."""
    found = [
        [own for own in names if fnmatchcase(own, word)]
        if word not in names and set(word) & set("*?[")
        else [word]
        for word in patterns
    ]
    return list(dict.fromkeys(own for each in found for own in each))


def _level(value: Any) -> str:
    if isinstance(value, str):
        return value
    return _MISSING if math.isnan(value) else f"{value:.15g}"


def _words_in(content: Any) -> set[str]:
    if isinstance(content, Mapping):
        return _words_in(list(content.values()))
    if isinstance(content, list | tuple):
        return set().union(*map(_words_in, content))
    return {content} if isinstance(content, str) else set()
