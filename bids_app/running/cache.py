"""The cache of steps, which has a folder for each job."""

import hashlib
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from bids_app.planning.jobs import Job

WHOLE = "isobrain"
"""The name of the graph that holds all the jobs' graphs."""


@dataclass(frozen=True)
class Cache:
    root: Path
    keep: bool
    """Whether a job's steps stay once it has finished."""

    def holds(self, job: Job) -> bool:
        return (self.root / WHOLE / graph_name(job)).is_dir()

    def release(self, job: Job) -> None:
        if not self.keep and self.holds(job):
            shutil.rmtree(self.root / WHOLE / graph_name(job))


def graph_name(job: Job) -> str:
    """Nipype refuses some characters that BIDS allows. Replacing them must not merge names."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", name := str(job.name))
    return safe if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
