"""Saying where scans are analysed apart that a user may want analysed as one."""

from collections.abc import Sequence

from bids_app.planning.jobs import Job

POOLABLE = ("acq", "ce", "rec", "dir", "run")


def suggest_pooling(jobs: Sequence[Job]) -> None:
    """Add a note to each job whose name differs from another's in those entities alone."""
    runnable = [job for job in jobs if job.graph]
    for job in runnable:
        rest = job.name.without(*POOLABLE)
        alike = [other.name for other in runnable if other.name.without(*POOLABLE) == rest]
        if keys := [key for key in POOLABLE if len({name.get(key) for name in alike}) > 1]:
            job.checks.notes.append(
                f"Scans that differ only in {' and '.join(keys)} were analysed apart. If they "
                f"belong together, pass --pool {' '.join(keys)}."
            )
