"""What every step shares: its cache key, its files and its findings."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from nipype.interfaces.base import (
    BaseInterfaceInputSpec,
    File,
    SimpleInterface,
    TraitedSpec,
    traits,
)
from threadpoolctl import threadpool_limits

from isobrain.errors import DataError, DataWarning
from isobrain.images.nifti import save_volume
from isobrain.images.volumes import Volume
from workflows.engine.digests import code_digest, digest_of
from workflows.engine.findings import Cell, Page
from workflows.engine.memory import release_freed_memory
from workflows.engine.tables import write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StepInputs(BaseInterfaceInputSpec):
    code = traits.Str(desc="digest of the code, for the cache")
    checksum = traits.Str(desc="digest of the user's files, for the cache")
    label = traits.Str(desc="what the step works on, for messages and titles")
    threads = traits.Int(1, usedefault=True, nohash=True)


class StepOutputs(TraitedSpec):
    findings = File(exists=True)


class Step(SimpleInterface):
    """A subclass declares its `Inputs` and `Outputs` as traits, and does its job in `work`.

    `TypedStep` does both from annotations, and is the one to build on.
    """

    Inputs: ClassVar[Any] = StepInputs
    Outputs: ClassVar[Any] = StepOutputs

    def __init_subclass__(cls) -> None:
        cls.input_spec, cls.output_spec = cls.Inputs, cls.Outputs

    def __init__(self, **inputs: Any) -> None:
        """An input of None is left unset."""
        given = {name: value for name, value in inputs.items() if value is not None}
        super().__init__(code=code_digest() + digest_of(type(self).__module__), **given)

    def work(self, given: Any) -> None:
        raise NotImplementedError

    def _run_interface(self, runtime: Any) -> Any:
        self.folder = Path(runtime.cwd)
        self.findings = Page(self.folder)
        try:
            # Steps divide their own work among threads, which keeps results the same on any count.
            with threadpool_limits(1), self._noting_warnings():
                self.work(self.inputs)
        except DataError as error:
            raise DataError(
                f"{self.inputs.label}: {error}" if self.inputs.label else error
            ) from error
        release_freed_memory()
        self.findings.save(self.output("findings", ".json"))
        return runtime

    @contextmanager
    def _noting_warnings(self) -> Iterator[None]:
        """What the science says of the data goes to the report, and the rest to the log."""
        with warnings.catch_warnings():
            warnings.simplefilter("always", DataWarning)
            show_others = warnings.showwarning

            def note(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
                if issubclass(category, DataWarning):
                    self.findings.warnings.append(str(message))
                else:
                    show_others(message, category, *where, **more)

            warnings.showwarning = note
            yield

    def output(self, field: str, extension: str, **metadata: Any) -> Path:
        """Where to write an output. What was measured goes beside it, for its sidecar."""
        self._results[field] = str(path := self.folder / f"{field}{extension}")
        return _described(path, metadata)

    def keyed_output(self, field: str, key: str, extension: str, **metadata: Any) -> Path:
        """Where to write one of the files of an output that is a dictionary of them."""
        files = self._results.setdefault(field, {})
        files[key] = str(path := self.folder / f"{field}{len(files)}{extension}")
        return _described(path, metadata)

    def save_image(self, field: str, volume: Volume, **metadata: Any) -> None:
        save_volume(volume, self.output(field, ".nii.gz", **metadata))

    def save_keyed_image(self, field: str, key: str, volume: Volume, **metadata: Any) -> None:
        save_volume(volume, self.keyed_output(field, key, ".nii.gz", **metadata))

    def save_measures(self, field: str) -> None:
        """The measures so far, as a table of one row."""
        measures = self.findings.measures
        described = {measure.name: measure.sidecar for measure in measures}
        self.save_table(
            field, list(described), [[measure.value for measure in measures]], **described
        )

    def save_table(
        self, field: str, columns: Sequence[str], rows: Sequence[Sequence[Cell]], **metadata: Any
    ) -> None:
        write_table(self.output(field, ".tsv", **metadata), columns, rows)

    def show(self, figure: Figure, title: str, caption: str) -> None:
        self.findings.show(figure, title, caption)


def metadata_path(output: Path | str) -> Path:
    return Path(f"{output}.meta")


def _described(path: Path, metadata: dict[str, Any]) -> Path:
    if metadata:
        metadata_path(path).write_text(json.dumps(metadata))
    return path
