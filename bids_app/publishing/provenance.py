"""What a result was made from, so that it is reused while that holds, and never after."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from bids_app.planning.jobs import Job
from bids_app.reading.results import stamp
from workflows.engine.digests import code_digest, digest_of, library_versions
from workflows.engine.inputs import Options


@dataclass(frozen=True)
class Recipe:
    """What all of a run's results were made with."""

    settings: Mapping[str, Any]
    """Only for the record."""
    options: Options
    modules: Collection[str]
    """Those that declare the analyses, which may lie in other packages."""


def provenance_of(job: Job, recipe: Recipe, links: Mapping[str, str]) -> dict[str, Any]:
    inputs = {
        bids_uri(path, links): {"sha256": digest, "stamp": stamp(path)}
        for path, digest in job.all_sources().items()
    }
    return {
        "versions": library_versions(),
        "settings": recipe.settings,
        "inputs": inputs,
        "edits": [path.name for path in job.edits],
        "fingerprint": fingerprint(job, recipe),
    }


def fingerprint(job: Job, recipe: Recipe) -> str:
    """Changes with anything that could change the job's files or its report."""
    facts = [
        [code_digest(), *sorted(map(digest_of, {"bids_app", *recipe.modules}))],
        [
            replace(recipe.options, threads=1),
            {**job.parameters, **job.particulars},
            job.checks.warnings,
            job.checks.notes,
        ],
        list(job.sources.items()),
        [product for product in job.products.values() if not callable(product)],
        [fingerprint(needed, recipe) for needed in job.needs],
    ]
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()


def bids_uri(path: Path, links: Mapping[str, str]) -> str:
    """In the innermost dataset that holds the file."""
    uri = path.as_uri()
    for name, root in sorted(links.items(), key=lambda link: -len(link[1])):
        if uri.startswith(f"{root}/"):
            return f"bids:{name}:{unquote(uri.removeprefix(f'{root}/'))}"
    return uri
