"""Putting results into the output folder as BIDS derivatives, with their provenance."""

import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from bids_app import atomic
from bids_app.description import describe
from bids_app.errors import Exit, UserError
from bids_app.jobs import Job
from bids_app.locks import locked
from bids_app.names import BidsName
from bids_app.provenance import bids_uri, fingerprint, provenance_of
from bids_app.records import FORMAT_VERSION, Record, Status, record_path
from bids_app.settings import Settings
from bids_app.unused import UnusedScan
from isobrain import __version__
from workflows.findings import Cell, Findings, Table
from workflows.interfaces.base import metadata_path

_NOT_IN_THE_STANDARD = """\
*.html
logs
log
figures
group
*_xfm.*
*_cohort-*
*_contrast-*
*_boldref.*
*_timeseries.*
*_design.*
*_regions.*
*_volumes.*
*_dwimap.*
*_dwiref.*
*_fixels
*_fixels.json
"""


def check_output_folder(settings: Settings) -> None:
    """Refuse to write into the input, or over another program's results."""
    written = {"OUTPUT_DIR": settings.output_dir, "--work-dir": settings.work_dir}
    for (flag, folder), root in itertools.product(
        written.items(), (settings.bids_dir, *settings.derivatives)
    ):
        if (
            not folder
            or not folder.is_relative_to(root)
            or (root == settings.output_dir and is_our_output(root))
        ):
            continue
        if folder.relative_to(root).parts[:1] != ("derivatives",):
            raise UserError(
                f"{flag} {folder} lies in the input {root}, which is never written to. "
                f"Use {settings.bids_dir / 'derivatives' / 'isobrain'}, or a folder outside.",
                Exit.USAGE,
            )
    description = describe(settings.output_dir)
    if description and not is_our_output(settings.output_dir):
        raise UserError(
            f"{settings.output_dir} holds another dataset. "
            "Choose a folder of its own for isobrain.",
            Exit.USAGE,
        )
    if description.get("IsobrainFormatVersion", FORMAT_VERSION) > FORMAT_VERSION:
        raise UserError(
            f"{settings.output_dir} was written by a newer isobrain. Upgrade, "
            "or choose another folder."
        )


def is_our_output(root: Path) -> bool:
    return "IsobrainFormatVersion" in describe(root)


class Publisher:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._root = settings.output_dir
        with locked(self._root / ".description.lock", ["the dataset's description"]):
            self._links = self._describe_dataset()

    def is_current(self, job: Job) -> bool:
        """Whether an earlier run has published just what this job would."""
        if not (path := record_path(self._root, job.owner, job.name)).exists() or not job.graph:
            return False
        record = Record.load(path)
        files = [
            *record.files,
            *(shown.path for shown in record.findings.pictures + record.findings.viewers),
        ]
        unchanged = record.provenance.get("fingerprint") == fingerprint(job, self._settings)
        return (
            record.status == "complete"
            and unchanged
            and all((self._root / file).exists() for file in files)
        )

    def begin(self, job: Job) -> None:
        """From here until `complete`, whatever the job published before counts as outdated."""
        status: Status = (
            "failed" if job.checks.problems else "unfinished" if job.graph else "skipped"
        )
        errors = [str(problem) for problem in job.checks.problems]
        self._save(job, Record(str(job.name), job.title, status, _checked(job), errors))

    def fail(self, job: Job, messages: list[str]) -> None:
        self._save(job, Record(str(job.name), job.title, "failed", _checked(job), messages))

    def complete(self, job: Job, results: Mapping[str, str]) -> Findings:
        """Publish a graph's results, and return what its steps found."""
        products = {field: product for field in results if (product := job.product(field))}
        files = sorted(product.path for product in products.values())
        common = {
            "Sources": [bids_uri(path, self._links) for path in job.all_sources()],
            "Parameters": {**job.parameters, "random_seed": self._settings.random_seed},
            "SoftwareVersion": __version__,
        }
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
        for shown in (found.pictures, found.viewers):
            for number, picture in enumerate(shown):
                path = Path(
                    job.owner, "figures", f"{job.name}-{number + 1:02}{Path(picture.path).suffix}"
                )
                atomic.copy(picture.path, self._root / path)
                shown[number] = picture._replace(path=path.as_posix())
        findings = Findings.merged([_checked(job), found])
        self._save(
            job,
            Record(
                str(job.name), job.title, "complete", findings, files=[p.as_posix() for p in files]
            ),
        )
        return found

    def list_unused(self, owner: str, unused: Sequence[UnusedScan]) -> None:
        """For the report. Each run's list replaces the last one's."""
        name = BidsName.of(f"{owner}_unused")
        path = record_path(self._root, owner, name)
        if not unused:
            path.unlink(missing_ok=True)
            return
        rows: list[list[Cell]] = [[scan.path.name, scan.reason] for scan in unused]
        findings = Findings(tables=[Table("Each with the reason", ["scan", "reason"], rows)])
        provenance = {"settings": asdict(self._settings)}
        title = f"Scans that the last run did not use ({len(unused)})"
        Record(str(name), title, "complete", findings, provenance=provenance).save(path)

    def _save(self, job: Job, record: Record) -> None:
        path = record_path(self._root, job.owner, job.name)
        self._adopt_record_of_other_spelling(path, job.name)
        earlier = Record.load(path) if path.exists() else record
        record.outdated = sorted({*earlier.files, *earlier.outdated} - {*record.files})
        record.provenance = provenance_of(job, self._settings, self._links)
        record.save(path)

    @staticmethod
    def _adopt_record_of_other_spelling(path: Path, name: BidsName) -> None:
        """Version 0.1 put `cohort-` before `space-`. Those results must not count a second time."""
        if name.get("cohort") and not path.exists():
            for other in path.parent.glob("*cohort-*.json"):
                if BidsName.of(other.stem).having() == name:
                    other.rename(path)

    def _describe_dataset(self) -> dict[str, str]:
        """Write the dataset's own files, and return the names by which it links to its sources."""
        links = describe(self._root).get("DatasetLinks", {})
        for root in (self._settings.bids_dir, *self._settings.derivatives):
            if root != self._root and root.as_uri() not in links.values():
                links["raw" if not links else f"source{len(links)}"] = root.as_uri()
        description = {
            "Name": "isobrain",
            "BIDSVersion": "1.10.0",
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": "isobrain", "Version": __version__}],
            "DatasetLinks": links,
            "IsobrainFormatVersion": FORMAT_VERSION,
        }
        atomic.write_json(self._root / "dataset_description.json", description)
        atomic.write_text(self._root / ".bidsignore", _NOT_IN_THE_STANDARD)
        return {"": self._root.as_uri()} | links


def _checked(job: Job) -> Findings:
    return Findings.merged([Findings(job.checks.warnings, job.checks.notes)])


def _sidecar(path: Path) -> Path:
    return path.with_name(str(replace(BidsName.of(path), extension=".json")))
