"""Putting results into the output folder as BIDS derivatives, with their provenance."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bids_app.files import atomic
from bids_app.files.names import BidsName
from bids_app.files.records import Record, Status, record_path
from bids_app.planning.jobs import Job
from bids_app.planning.unused import UnusedScan
from bids_app.publishing.changed import keep_copies, masks_newer_than
from bids_app.publishing.output_folder import describe_output
from bids_app.publishing.provenance import Recipe, bids_uri, fingerprint, provenance_of
from bids_app.reading.results import changed_results, stamp
from bids_app.reading.scans import checksum
from bids_app.user.messages import log
from isobrain import __version__
from workflows.engine.findings import Cell, Findings, Table
from workflows.engine.step import metadata_path


class Publisher:
    def __init__(self, output_dir: Path, sources: Sequence[Path], recipe: Recipe) -> None:
        self._root, self._recipe = output_dir, recipe
        self._links = describe_output(output_dir, sources)

    def is_current(self, job: Job) -> bool:
        """Whether an earlier run has published just what this job would."""
        if not (path := record_path(self._root, job.owner, job.name)).exists() or not job.graph:
            return False
        record = Record.load(path)
        files = [
            *record.files,
            *(shown.path for displays in record.findings.with_files for shown in displays),
        ]
        unchanged = record.provenance.get("fingerprint") == fingerprint(job, self._recipe)
        return (
            record.status == "complete"
            and unchanged
            and all((self._root / file).exists() for file in files)
        )

    def files_of(self, job: Job) -> dict[str, Path]:
        """What a job has published, by its graph's results. "a/b" is the file b of a dictionary."""
        record = Record.load(record_path(self._root, job.owner, job.name))
        products = {key: job.product(key) for key in record.provenance.get("results", ())}
        paths = {key: self._root / product.path for key, product in products.items() if product}
        return {key: path for key, path in paths.items() if path.exists()}

    def begin(self, job: Job) -> None:
        """From here until `complete`, whatever the job published before counts as outdated."""
        if (path := record_path(self._root, job.owner, job.name)).exists():
            keep_copies(job, self._root, masks_newer_than(path, self._root))
            if not job.edits and (edits := Record.load(path).provenance.get("edits")):
                log.warning(
                    "%s was made from the edit %s, and is now made without it. "
                    "Pass --edits to use it again.",
                    *(job.name, ", ".join(edits)),
                )
        status: Status = "unfinished" if job.graph else "skipped"
        if job.checks.problems:
            status = "failed"
        errors = [str(problem) for problem in job.checks.problems]
        self._save(job, Record(str(job.name), job.title, status, _checked(job), errors))

    def fail(self, job: Job, messages: list[str]) -> None:
        self._save(job, Record(str(job.name), job.title, "failed", _checked(job), messages))

    def complete(self, job: Job, results: Mapping[str, str]) -> Findings:
        """Publish a graph's results, and return what its steps found."""
        products = {field: product for field in results if (product := job.product(field))}
        files = sorted(product.path for product in products.values())
        common: dict[str, Any] = {
            "Sources": [bids_uri(path, self._links) for path in job.all_sources()],
            "Parameters": {**job.parameters, "random_seed": self._recipe.options.seed},
            "SoftwareVersion": __version__,
        }
        if edits := job.all_edits():
            common["EditedMasks"] = [bids_uri(path, self._links) for path in edits]
        self._make_way(job, [path.as_posix() for path in files])
        sidecars: dict[Path, dict[str, Any]] = {}
        for field, product in products.items():
            atomic.copy(results[field], self._root / product.path)
            measured = metadata_path(results[field])
            sidecar = sidecars.setdefault(product.sidecar or _sidecar(product.path), dict(common))
            sidecar |= product.metadata
            sidecar |= json.loads(measured.read_text()) if measured.exists() else {}
        for path, content in sidecars.items():
            atomic.write_json(self._root / path, content)

        steps = sorted(field for field in results if field.startswith("findings"))
        found = Findings.merged(Findings.load(results[field]) for field in steps)
        for shown in found.with_files:
            for number, picture in enumerate(shown):
                path = Path(
                    job.owner, "figures", f"{job.name}-{number + 1:02}{Path(picture.path).suffix}"
                )
                atomic.copy(picture.path, self._root / path)
                shown[number] = picture._replace(path=path.as_posix())
        findings = Findings.merged([_checked(job), found])
        record = Record(str(job.name), job.title, "complete", findings)
        record.files, record.provenance = [p.as_posix() for p in files], {"results": [*products]}
        record.provenance["outputs"] = {
            file: {"sha256": checksum(self._root / file), "stamp": stamp(self._root / file)}
            for file in record.files
        }
        self._save(job, record)
        return found

    def _make_way(self, job: Job, files: Sequence[str]) -> None:
        """Their checksums are dropped first, or a killed run's files would pass for the user's."""
        if not (path := record_path(self._root, job.owner, job.name)).exists():
            return
        record = Record.load(path)
        published = record.provenance.get("outputs", {})
        replaced = {file: published.pop(file) for file in files if file in published}
        earlier = replace(record, provenance={"outputs": replaced})
        keep_copies(job, self._root, changed_results(earlier, self._root))
        record.save(path)

    def list_unused(self, owner: str, unused: Sequence[UnusedScan]) -> None:
        """For the report. Each run's list replaces the last one's."""
        name = BidsName.of(f"{owner}_unused")
        path = record_path(self._root, owner, name)
        if not unused:
            path.unlink(missing_ok=True)
            return
        rows: list[list[Cell]] = [[scan.path.name, scan.reason] for scan in unused]
        findings = Findings(tables=[Table("Each with the reason", ["scan", "reason"], rows)])
        provenance = {"settings": self._recipe.settings}
        title = f"Scans that the last run did not use ({len(unused)})"
        Record(str(name), title, "complete", findings, provenance=provenance).save(path)

    def _save(self, job: Job, record: Record) -> None:
        path = record_path(self._root, job.owner, job.name)
        self._adopt_record_of_other_spelling(path, job.name)
        earlier = Record.load(path) if path.exists() else record
        record.outdated = sorted({*earlier.files, *earlier.outdated} - {*record.files})
        # An unfinished or failed run leaves the earlier files, which may yet be changed.
        record.provenance.setdefault("outputs", earlier.provenance.get("outputs", {}))
        record.provenance |= provenance_of(job, self._recipe, self._links)
        record.save(path)

    @staticmethod
    def _adopt_record_of_other_spelling(path: Path, name: BidsName) -> None:
        """Version 0.1 put `cohort-` before `space-`. Those results must not count a second time."""
        if name.get("cohort") and not path.exists():
            for other in path.parent.glob("*cohort-*.json"):
                if BidsName.of(other.stem).with_entities() == name:
                    other.rename(path)


def _checked(job: Job) -> Findings:
    return Findings.merged([Findings(job.checks.warnings, job.checks.notes)])


def _sidecar(path: Path) -> Path:
    return path.with_name(str(replace(BidsName.of(path), extension=".json")))
