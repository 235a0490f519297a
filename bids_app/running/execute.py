"""Running jobs: build their graphs, show progress, and publish each as soon as it ends."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Protocol

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from bids_app.planning.jobs import Job
from bids_app.running.cache import WHOLE, Cache, graph_name
from bids_app.running.cohort import Cohort
from bids_app.running.resources import Resources, read_plugin
from bids_app.user.errors import Exit
from bids_app.user.messages import STEP, console, log
from workflows.engine import runner
from workflows.engine.findings import Findings
from workflows.engine.graphs import count_steps, feed, join

_CODES = {"data": Exit.BAD_DATA, "disk": Exit.CANNOT_WRITE, "other": Exit.OTHER}


class Publisher(Protocol):
    """Where each job's fate goes, as soon as it is known."""

    def is_current(self, job: Job) -> bool: ...
    def files_of(self, job: Job) -> dict[str, Path]: ...
    def begin(self, job: Job) -> None: ...
    def fail(self, job: Job, messages: list[str]) -> None: ...
    def complete(self, job: Job, results: Mapping[str, str]) -> Findings: ...


def execute(
    jobs: Sequence[Job],
    resources: Resources,
    cache: Cache,
    publisher: Publisher,
    on_done: Callable[[str], object],
) -> dict[Job, Exit]:
    """Run the jobs that are not up to date, and return those that failed.

    People are finished in turn, and `on_done` hears of each.
    """
    due = []
    for job in jobs:
        if publisher.is_current(job):
            log.info("%s is up to date", job.name)
        else:
            publisher.begin(job)
            due.append(job)
    for job in set(jobs) - set(_with_needs(due)):  # A run may have been killed before it could.
        cache.release(job)
    failed = _run([job for job in due if job.graph], resources, cache, publisher, on_done)
    second_tries = {
        job.fallback: job
        for job in failed
        if job.fallback
        and set(job.needs) & set(failed)
        and not set(job.fallback.needs) & set(failed)
    }
    for fallback, job in second_tries.items():
        log.warning("%s: %s", job.name, fallback.checks.warnings[-1])
        del failed[job]
    return failed | _run(list(second_tries), resources, cache, publisher, on_done)


def _run(
    jobs: list[Job],
    resources: Resources,
    cache: Cache,
    publisher: Publisher,
    on_done: Callable[[str], object],
) -> dict[Job, Exit]:
    if not jobs:
        return {}
    graphs = {job: job.build(graph_name(job)) for job in _with_needs(jobs) if job.graph}
    # A finished job that others need gives them its published files. Failing that it joins the
    # graph, where the cache answers for it if it can.
    due = set(jobs)
    for needed in [job for job in reversed(graphs) if job not in due and not cache.holds(job)]:
        users = {graphs[job]: job.prefixes.get(needed, "") for job in graphs if needed in job.needs}
        if feed(graphs[needed], [*users], publisher.files_of(needed), [*users.values()]):
            del graphs[needed]
    links = {
        (graphs[needed], graphs[job]): job.prefixes.get(needed, "")
        for job in graphs
        for needed in job.needs
        if needed in graphs
    }
    whole = join(WHOLE, list(graphs.values()), list(links), links)
    columns = [
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    ]
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        watcher = _Watcher(list(graphs), publisher, cache, bar, count_steps(whole), on_done)
        owners = {
            owner: turn for turn, owner in enumerate(dict.fromkeys(job.owner for job in jobs))
        }
        turns = {graph_name(job): owners[job.owner] for job in graphs}
        runner.run(whole, cache.root, *read_plugin(resources), watcher, turns)
    return watcher.failed


def _with_needs(jobs: Sequence[Job]) -> list[Job]:
    return list(dict.fromkeys(member for job in jobs for member in (*_with_needs(job.needs), job)))


class _Watcher:
    def __init__(
        self,
        jobs: list[Job],
        publisher: Publisher,
        cache: Cache,
        bar: Progress,
        steps: int,
        on_done: Callable[[str], object],
    ) -> None:
        self.failed: dict[Job, Exit] = {}
        self._jobs = {graph_name(job): job for job in jobs}
        self._errors: dict[Job, list[str]] = {job: [] for job in jobs}
        self._publisher, self._cache, self._bar = publisher, cache, bar
        self._unfinished, self._cohort = set(jobs), Cohort(jobs, on_done)
        self._started: dict[tuple[str, str], float] = {}
        self._limits: set[str] = set()
        self._task = bar.add_task("starting", total=steps)

    def step_started(self, graph: str, step: str) -> None:
        log.log(STEP, "%s: %s", self._jobs[graph].name, step)
        self._started[graph, step] = time.monotonic()
        self._bar.update(self._task, description=f"{self._jobs[graph].name}: {step}")

    def step_ended(self, graph: str, step: str) -> None:
        if started := self._started.get((graph, step)):
            log.debug("%s: %s took %.1f s", graph, step, time.monotonic() - started)
        self._bar.advance(self._task)

    def graph_ended(self, graph: str, results: dict[str, str]) -> None:
        job = self._jobs[graph]
        found = self._publisher.complete(job, results)
        for warning in found.warnings:
            if warning not in self._limits:  # A protocol's limit is everyone's, and is said once.
                log.warning("%s: %s", job.name, warning)
        self._limits.update(found.limits)
        log.info("Finished %s", job.name)
        self._unfinished.remove(job)
        wanted = {needed for other in self._unfinished for needed in (other, *other.needs)}
        for unneeded in {job, *job.needs} - wanted:
            self._cache.release(unneeded)
        self._cohort.ended(job)

    def graph_failed(self, graph: str, failure: runner.Failure) -> None:
        self._fail(self._jobs[graph], failure.message, _CODES[failure.cause])

    def _fail(self, job: Job, message: str, code: Exit) -> None:
        log.error("%s: %s", job.name, message)
        self.failed[job] = code
        self._errors[job].append(message)
        self._publisher.fail(job, self._errors[job])
        for other in self._jobs.values():
            if job in other.needs and other not in self.failed:
                self._fail(other, f"It needs {job.name}, which failed.", code)
        self._cohort.ended(job)
