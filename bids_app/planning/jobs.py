"""The plan: what will be computed from which files, and where each result will go."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from nipype import Workflow

from bids_app.files.names import BidsName
from bids_app.files.records import GROUP
from bids_app.user.checks import Checks
from workflows.engine.graphs import results_of


@dataclass(frozen=True)
class Product:
    path: Path
    """Relative to the output folder."""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    sidecar: Path | None = None
    """If it does not lie beside the file."""

    @classmethod
    def of(cls, datatype: str, name: BidsName, **metadata: Any) -> Product:
        return cls(name.folder(datatype) / str(name), metadata)

    def described(self, more: Mapping[str, Any]) -> Product:
        return replace(self, metadata={**self.metadata, **more})


def fieldmap_product(series: BidsName) -> Product:
    """The field as it was applied, under the series' own entities."""
    return Product.of("fmap", series.with_entities(desc="preproc").with_suffix("fieldmap.nii.gz"))


@dataclass(frozen=True, eq=False)
class Job:
    """One analysis of one set of files. It succeeds or fails as a whole."""

    name: BidsName
    """The entities of what is analysed, with the analysis as the suffix."""
    title: str
    checks: Checks
    graph: Callable[[str], Workflow] | None = None
    """Builds the graph under a given name. None if there is a problem, or nothing to do."""
    products: Mapping[str, Product | Callable[[str], Product]] = field(default_factory=dict)
    """By the name of the graph's result. A dictionary of files has a function of their keys."""
    sources: Mapping[Path, str] = field(default_factory=dict)
    """The files that are read, with their checksums."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    needs: tuple[Job, ...] = ()
    fallback: Job | None = None
    """What to run instead if a job fails that this one needs, and that one does not."""
    prefixes: Mapping[Job, str] = field(default_factory=dict)
    """What the graph puts before the names of a needed job's results, to tell two jobs apart."""
    particulars: Mapping[str, Any] = field(default_factory=dict)
    """Facts that bear on the result as parameters do, but that differ from person to person."""
    edits: tuple[Path, ...] = ()
    """Those of its sources that are the user's corrections of its results."""
    lends_sources: bool = True
    """Whether the jobs that need it count its sources as theirs."""

    @property
    def owner(self) -> str:
        """Whose folder and report it belongs to."""
        return f"sub-{label}" if (label := self.name.get("sub")) else GROUP

    def build(self, name: str) -> Workflow:
        """The graph, which must have a result for each product."""
        assert self.graph
        graph = self.graph(name)
        if unknown := sorted(set(self.products) - set(results := results_of(graph))):
            raise ValueError(f"{self.name} plans {unknown}, but its graph gives only {results}.")
        return graph

    def product(self, result: str) -> Product | None:
        """Where a result goes, if it is published."""
        name, _, key = result.partition("/")
        planned = self.products.get(name)
        return planned(key) if callable(planned) else planned

    def all_sources(self) -> dict[Path, str]:
        lenders = [job for job in self.needs if job.lends_sources]
        needed = {path: digest for job in lenders for path, digest in job.all_sources().items()}
        return {**self.sources, **needed}

    def all_edits(self) -> list[Path]:
        needed = [path for job in self.needs for path in job.all_edits()]
        return list(dict.fromkeys([*self.edits, *needed]))
