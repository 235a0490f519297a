"""What a result was made from, so that it is reused while that holds, and never after."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import bids_app
from bids_app.jobs import Job
from bids_app.reading.scans import checksum
from bids_app.records import Record
from bids_app.settings import Settings
from workflows.interfaces.base import code_digest, library_versions, package_digest


def provenance_of(job: Job, settings: Settings, links: Mapping[str, str]) -> dict[str, Any]:
    inputs = {
        bids_uri(path, links): {"sha256": digest, "stamp": _stamp(path)}
        for path, digest in job.all_sources().items()
    }
    return {
        "versions": library_versions(),
        "settings": asdict(settings),
        "inputs": inputs,
        "fingerprint": fingerprint(job, settings),
    }


def fingerprint(job: Job, settings: Settings) -> str:
    """Changes with anything that could change the job's files or its report."""
    facts = [
        _whole_code(),
        [
            settings.random_seed,
            settings.output_resolution,
            job.parameters,
            job.checks.warnings,
            job.checks.notes,
        ],
        list(job.sources.items()),
        [product for product in job.products.values() if not callable(product)],
        [fingerprint(needed, settings) for needed in job.needs],
    ]
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()


def changed_input(record: Record, links: Mapping[str, str]) -> Path | None:
    """An input that is no longer what the record was made from. One out of reach is trusted."""
    for uri, then in record.provenance.get("inputs", {}).items():
        path = _resolve(uri, links)
        if path.is_file() and _stamp(path) != then["stamp"] and checksum(path) != then["sha256"]:
            return path
    return None


def bids_uri(path: Path, links: Mapping[str, str]) -> str:
    """In the innermost dataset that holds the file."""
    uri = path.as_uri()
    for name, root in sorted(links.items(), key=lambda link: -len(link[1])):
        if uri.startswith(f"{root}/"):
            return f"bids:{name}:{unquote(uri.removeprefix(f'{root}/'))}"
    return uri


def _resolve(uri: str, links: Mapping[str, str]) -> Path:
    if not uri.startswith("bids:"):
        return Path(unquote(urlsplit(uri).path))
    _, name, relative = uri.split(":", 2)
    return _resolve(links.get(name, ""), links) / relative


def _stamp(path: Path) -> list[int]:
    """Spares reading a file that has not been touched."""
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.exists() else []


@cache
def _whole_code() -> str:
    return code_digest() + package_digest(bids_app)
