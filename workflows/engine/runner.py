"""Running graphs within the job's means, so that one that fails does not stop the others."""

import gc
import logging
import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Mapping
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

import nipype
import numpy as np
from nipype import Node, Workflow
from nipype.pipeline import plugins
from nipype.pipeline.plugins.base import DistributedPluginBase
from scipy import sparse

from isobrain.errors import DataError
from isobrain.numerics.arrays import Array
from workflows.engine.resources import THREAD_VARIABLES

log = logging.getLogger("isobrain.runner")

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
    return sorted(
        name.removesuffix("Plugin")
        for name, kind in vars(plugins).items()
        if isinstance(kind, type) and issubclass(kind, DistributedPluginBase)
    )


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
    _silence_nipype()
    workflow.base_dir = str(work_dir)
    workflow.config["execution"] = {
        "poll_sleep_duration": 0.05 if plugin == "MultiProc" else 2,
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

    kind = _LocalPlugin if plugin == "MultiProc" else getattr(plugins, f"{plugin}Plugin")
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
        for worker in multiprocessing.active_children():
            worker.kill()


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


def _silence_nipype() -> None:
    """Its messages belong in the log file, which is the root logger's, and not on the screen."""
    logging.getLogger("nipype").handlers = [logging.NullHandler()]
    nipype.config.set("execution", "check_version", "false")


def _start_worker() -> None:
    _silence_nipype()
    logging.captureWarnings(True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """An orphan would go on writing into the folder of the run that resumes this one."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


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
        self._open_pool()

    def _open_pool(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pool = ProcessPoolExecutor(self.processors, context, initializer=_start_worker)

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
        try:
            return super()._submit_job(node, updatehash)
        except BrokenProcessPool:
            self._open_pool()
            return super()._submit_job(node, updatehash)

    def _async_callback(self, args: Future[Any]) -> None:
        """Nothing: `_get_result` asks the future itself, so that its exception is seen."""

    def _get_result(self, taskid: int) -> Any:
        future = self._task_obj[taskid]
        return future.result() if future.done() else None
