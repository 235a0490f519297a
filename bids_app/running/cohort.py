"""How far a cohort has come."""

import math
import time
from collections.abc import Callable, Sequence

from bids_app.planning.jobs import Job
from bids_app.user.messages import log


class Cohort:
    """Knows whose jobs are still to end, and tells as each person is done."""

    def __init__(self, jobs: Sequence[Job], on_done: Callable[[str], object]) -> None:
        self._waiting: dict[str, set[Job]] = {}
        for job in jobs:
            self._waiting.setdefault(job.owner, set()).add(job)
        self._on_done, self._started, self._people = on_done, time.monotonic(), len(self._waiting)

    def ended(self, job: Job) -> None:
        if job not in (waiting := self._waiting.get(job.owner, set())):
            return
        waiting.remove(job)
        if waiting:
            return
        del self._waiting[job.owner]
        self._on_done(job.owner)
        if left := len(self._waiting):
            done = self._people - left
            minutes = math.ceil((time.monotonic() - self._started) / done * left / 60)
            log.info(
                "%d of %d people are done, with about %d min left", done, self._people, minutes
            )
