"""A run's events and confounds as pybids' variables, and the transformations of them."""

import math
import re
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
_GAP_IS_ZERO = ("Product", "Sum", "And", "Or")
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
                events.numbers(name)
                if numeric
                else [cell or _MISSING for cell in events.text(name)]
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
        return [name for name in names if any(fnmatchcase(name, word) for word in self._mentioned)]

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
            [name for word in given for name in self._collection.groups.get(word, [word])],
            self.names,
        )
        if absent := [name for name in names if name not in self.names]:
            raise self._node.fault(
                f"{kind} needs {absent[0]}, which is no column of the events or of fMRIPrep's "
                "confounds, and which no transformation has made. Correct the name."
            )
        ours = {"Convolve": self._convolve, "Factor": self._factor, "Not": self._negate}
        if kind in ours and (kind == "Convolve" or all(map(self.is_unconvolved, names))):
            ours[kind](names, options)
            return
        transformation = getattr(
            transformations, f"{kind}_" if kind in ("And", "Or") else kind, None
        )
        if not isinstance(transformation, type) or kind == "TransformerManager":
            raise self._node.lacking(f"the transformation {kind}")
        inputs = [(self._collection[name], self._collection[name].values) for name in names]
        for variable, _ in inputs:
            if kind == "Scale":  # It fails on the one-column table that a dense variable holds.
                variable.values = pd.DataFrame(variable.values).iloc[:, 0]
            elif kind in _GAP_IS_ZERO:
                variable.values = variable.values.fillna(0)
        try:
            # pybids only warns where it mixes events with samples, and then gives nonsense.
            with warnings.catch_warnings(action="error", category=UserWarning):
                transformation(self._collection, names, **options)
        except Exception as error:  # It passes on whatever pandas or NumPy raises.
            raise self._node.fault(
                f"pybids cannot apply {kind} to {', '.join(names)} ({error}). Correct it."
            ) from error
        if kind in _GAP_IS_ZERO:  # A later transformation must still see the inputs' gaps.
            for variable, values in inputs:
                variable.values = values

    def _factor(self, names: list[str], options: dict[str, Any]) -> None:
        """As pybids', which never sees a row that is n/a. Such a row stays a gap in each level."""
        constraint, separator = options.pop("constraint", "none"), str(options.pop("sep", "."))
        asked = options.pop("ref_level", None)
        if options or constraint not in ("none", "drop_one", "mean_zero"):
            raise self._node.lacking(f"Factor with {next(iter(options), constraint)}")
        for name in names:
            variable = self._collection.variables.pop(name)
            values = variable.values.mask(variable.values == _MISSING)
            cells, levels = values.map(_level), list(map(_level, sorted(values.dropna().unique())))
            reference = None if asked is None else _level(asked)
            if constraint != "none" and len(levels) > 1:
                reference = reference or levels[0]
                if reference not in levels:
                    raise self._node.fault(f"{name} has no level {reference}. Correct RefLevel.")
            for level in (level for level in levels if level != reference):
                column = (cells == level).astype(float).where(values.notna())
                if constraint == "mean_zero" and len(levels) > 1:
                    column[cells == reference] = -1 / (len(levels) - 1)
                self._put(self._spelled(f"{name}{separator}{level}"), variable, column)
            # A level that the model names need not occur in every run.
            for word in self._mentioned:
                is_new = word not in self.names and not word.endswith("_derivative")
                if is_new and word.startswith(name + separator) and matching([word], []):
                    self._put(word, variable, np.where(values.notna(), 0, np.nan))

    def _spelled(self, level: str) -> str:
        """pybids writes the level 1 as 1.0 where its column has a gap. Models use either."""
        is_decimal = any(
            re.match(rf"{re.escape(level)}\.0(?!\d)", word) for word in self._mentioned
        )
        return f"{level}.0" if is_decimal and level not in self._mentioned else level

    def _negate(self, names: list[str], options: dict[str, Any]) -> None:
        """A row that is n/a is no event, and neither is its opposite."""
        outputs = np.atleast_1d(options.pop("output", names)).tolist()
        if options or len(outputs) != len(names):
            raise self._node.lacking(f"Not with {next(iter(options), 'another number of Outputs')}")
        for name, output in zip(names, outputs, strict=True):
            values = self._numbers(name)
            self._put(
                str(output), self._collection[name], np.where(np.isnan(values), values, values == 0)
            )

    def _put(self, name: str, like: SparseRunVariable, values: Any) -> None:
        table = like.to_df(entities=False)[["onset", "duration"]].assign(amplitude=np.array(values))
        self._collection[name] = SparseRunVariable(name, table, self._run, "events")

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
            for column, values in convolved(self._times_s, events, derivative).items():
                column = str(output) + column.removeprefix(name)
                self._collection[column] = self._dense(column, values, "events")


def matching(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """With each wildcard replaced by the names that it matches."""
    found = [
        [name for name in names if fnmatchcase(name, word)]
        if word not in names and set(word) & set("*?[")
        else [word]
        for word in patterns
    ]
    return list(dict.fromkeys(name for matches in found for name in matches))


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
