"""Steps whose inputs and outputs are plain annotated classes, which mypy can check."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import partial, singledispatch
from typing import Any, dataclass_transform, get_type_hints

from isobrain.numerics.threads import side_by_side
from isobrain.renamed import formerly, renamed_in
from workflows.engine.findings import Page
from workflows.engine.outputs import Output
from workflows.engine.step import Step, StepInputs, StepOutputs
from workflows.engine.traits import from_traits, input_spec, output_spec


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Fields:
    """Each subclass is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, eq=False)(cls)
        formerly(**renamed_in(cls))(cls)


class StepInput(Fields):
    """A field without a default is mandatory."""

    label: str = ""
    """What the step works on, for messages and titles."""
    threads: int = 1


class StepResult(Fields):
    """Its files, dictionaries of files and numbers are the node's outputs. None is no output.

    Fields of any other type are only for `describe`.
    """


@singledispatch
def describe(made: StepResult, given: Any, page: Page) -> None:
    """Draw and say what a step found. A report module registers one for each kind of result."""


class TypedStep(Step):
    """A subclass defines `compute`, from whose annotations Nipype's specifications are made."""

    _given: type[StepInput]

    def __init_subclass__(cls) -> None:
        if "compute" in vars(cls):
            hints = get_type_hints(cls.compute)
            cls._given = hints["given"]
            cls.Inputs = input_spec(hints["given"], StepInputs, cls)
            cls.Outputs = output_spec(hints["return"], StepOutputs, cls)
        super().__init_subclass__()

    def compute(self, given: Any) -> StepResult:
        raise NotImplementedError

    def work(self, given: Any) -> None:
        typed = from_traits(self._given, given)
        made = self.compute(typed)
        names = [declared.name for declared in fields(made)]
        writes: list[Callable[[], None]] = []
        for name in filter(self.Outputs.class_editable_traits().__contains__, names):
            value = getattr(made, name)
            first = next(other for other in names if getattr(made, other) is value)
            if isinstance(value, Output) and first != name:  # One file serves both.
                self._results[name] = self._results[first]
            else:
                writes += self._keep(name, value)
        side_by_side(*writes, lambda: describe(made, typed, self.findings))

    def _keep(
        self, name: str, value: Output | dict[str, Output] | float | None
    ) -> Iterator[Callable[[], None]]:
        """Make it an output of the node, and yield what writes its files."""
        if isinstance(value, Output):
            yield partial(value.write, self.output(name, value.extension, **value.sidecar))
        elif isinstance(value, dict):
            for key, output in value.items():
                yield partial(
                    output.write, self.keyed_output(name, key, output.extension, **output.sidecar)
                )
        elif value is not None:
            self._results[name] = value
