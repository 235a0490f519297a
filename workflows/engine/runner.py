"""Running graphs within the job's means, so that one that fails does not stop the others."""

import gc
import logging
import os
import re
from collections.abc import Mapping
from concurrent.futures.process import BrokenProcessPool
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from nipype import Node, Workflow
from nipype.pipeline import plugins
from nipype.pipeline.plugins.multiproc import run_node
from scipy import sparse

from isobrain.errors import DataError
from isobrain.numerics.arrays import Array
from isobrain.numerics.threads import threads_allowed
from workflows.engine.resources import THREAD_VARIABLES
from workflows.engine.workers import kill_workers, open_pool, silence_nipype

log = logging.getLogger("isobrain.runner")

SUBMIT_COMMANDS = {
    "Condor": "condor_qsub",
    "LSF": "bsub",
    "OAR": "oarsub",
    "PBS": "qsub",
    "SGE": "qsub",
    "SLURM": "sbatch",
}
# Nipype's own legacy pool hangs, and plugin files written for other apps often name it.
_LOCAL_PLUGINS = ("MultiProc", "LegacyMultiProc")
# The last is how NumPy says it.
_DISK_FULL = r"No space left|Disk quota exceeded|File too large|\d+ requested and \d+ written"
_KILLED = (
    "A worker process died, most likely for want of memory. "
    "Give the job more memory, or lower --nprocs."
)


class Failure(NamedTuple):
    message: str
    cause: Literal["data", "disk", "other"]


class Observer(Protocol):
    """Hears how the graphs, each known by its name, are getting on."""

    def step_started(self, graph: str, step: str) -> None: ...
    def step_ended(self, graph: str, step: str) -> None: ...
    def graph_ended(self, graph: str, results: dict[str, str]) -> None: ...
    def graph_failed(self, graph: str, failure: Failure) -> None: ...


def supported_plugins() -> list[str]:
    """Those that wait for each node, so that its results can be published."""
    return sorted([*_LOCAL_PLUGINS, *SUBMIT_COMMANDS])


def run(
    workflow: Workflow,
    work_dir: Path,
    plugin: str,
    arguments: Mapping[str, Any],
    observer: Observer,
    turns: Mapping[str, int] | None = None,
) -> None:
    """Run joined graphs. Their failures go to the observer, and are not raised.

    On this machine, graphs of a lower turn go first, and only a few turns are open at once.
    """
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    os.environ.setdefault("LOGNAME", "isobrain")  # The cluster plugins name their jobs by it.
    silence_nipype()
    workflow.base_dir = str(work_dir)
    workflow.config["execution"] = {
        "poll_sleep_duration": 0.05 if plugin in _LOCAL_PLUGINS else 2,
        "remove_unnecessary_outputs": False,
        "create_report": False,
    }

    def on_status(node: Node, status: str) -> None:
        graph = node.fullname.split(".")[1]
        if status == "start":
            observer.step_started(graph, node.name)
        elif status == "end":
            observer.step_ended(graph, node.name)
            if node.name == "outputnode":
                observer.graph_ended(graph, _files(node.result.outputs.trait_get()))

    failed = []

    def on_crash(node: Node, result: Mapping[str, Any]) -> None:
        trace = "".join(result["traceback"])
        log.debug("%s failed:\n%s", node.fullname, trace)
        failed.append(node)
        observer.graph_failed(node.fullname.split(".")[1], _explain(node.name, trace))

    kind = _LocalPlugin if plugin in _LOCAL_PLUGINS else getattr(plugins, f"{plugin}Plugin")
    executor = kind(
        plugin_args={**arguments, "status_callback": on_status, "raise_insufficient": False}
    )
    executor.turns = turns or {}
    # In place of Nipype's crash files, which land in the current folder.
    executor._report_crash = on_crash
    try:
        workflow.run(plugin=executor)
    except RuntimeError:
        if not failed:
            raise
    finally:
        gc.unfreeze()
        kill_workers()


def _files(results: Mapping[str, Any]) -> dict[str, str]:
    """Results by field, and as "<field>/<key>" where a field holds a dictionary of files."""
    files = {field: path for field, path in results.items() if isinstance(path, str)}
    for field, keyed in results.items():
        if isinstance(keyed, dict):
            files |= {f"{field}/{key}": path for key, path in keyed.items()}
    return files


def _explain(step: str, trace: str) -> Failure:
    if complaints := re.findall(rf"{DataError.__name__}: (.+)", trace):
        return Failure(complaints[-1], "data")
    if full := re.search(_DISK_FULL, trace):
        return Failure(
            f"Cannot write ({full[0]}). Free some space, and run again to resume.", "disk"
        )
    if BrokenProcessPool.__name__ in trace or MemoryError.__name__ in trace:
        return Failure(_KILLED, "other")
    last_line = trace.strip().splitlines()[-1].strip()
    return Failure(f"The step {step} failed ({last_line}). The log has more.", "other")


def _run_node(threads: int, node: Node, updatehash: bool, task: int) -> Any:
    with threads_allowed(threads):
        return run_node(node, updatehash, task)


class _Dependencies(sparse.lil_matrix):
    """Nipype counts what each step awaits twice a poll, which SciPy's way makes slow."""

    def sum(self, axis: int) -> Array:
        waiting = np.fromiter(chain.from_iterable(self.rows), np.intp)
        return np.bincount(waiting, minlength=self.shape[1])[None]


class _LocalPlugin(plugins.MultiProcPlugin):
    """MultiProc, except that a killed worker fails its step instead of being awaited for ever."""

    depidx: sparse.lil_matrix

    def __init__(self, plugin_args: Mapping[str, Any]) -> None:
        super().__init__(plugin_args)
        self.turns: Mapping[str, int] = {}
        self.pool = open_pool(self.processors)

    def _generate_dependency_list(self, graph: Any) -> None:
        super()._generate_dependency_list(graph)
        self.depidx = _Dependencies(self.depidx)
        gc.freeze()  # It collects garbage as it polls, and would walk every node each time.

    @cached_property
    def _turn_of(self) -> Array:
        return np.array([self.turns.get(node.fullname.split(".")[1], 0) for node in self.procs])

    def _sort_jobs(self, jobids: Array, scheduler: str | None = None) -> list[int]:
        """Or everyone's first step would run before anyone's second, and fill the cache."""
        unfinished = np.unique(self._turn_of[~self.proc_done | self.proc_pending])
        last = unfinished[: self.processors][-1]
        return sorted(jobids[self._turn_of[jobids] <= last], key=self._turn_of.__getitem__)

    def _submit_job(self, node: Node, updatehash: bool = False) -> int:
        self._taskid += 1
        task = partial(_run_node, self._threads_to_lend(), node, updatehash, self._taskid)
        try:
            self._task_obj[self._taskid] = self.pool.submit(task)
        except BrokenProcessPool:
            self.pool = open_pool(self.processors)
            self._task_obj[self._taskid] = self.pool.submit(task)
        return int(self._taskid)

    def _threads_to_lend(self) -> int:
        """When all other steps wait for this one, the CPUs would stand idle until it ends."""
        are_ready = ~self.proc_done & (self.depidx.sum(axis=0) == 0)
        if self.pending_tasks or are_ready.any():
            return 1
        return int(min(self.processors, self.plugin_args.get("most_threads", 1)))

    def _get_result(self, taskid: int) -> Any:
        """From the future itself and not from a callback, so that its exception is seen."""
        future = self._task_obj[taskid]
        return future.result() if future.done() else None
