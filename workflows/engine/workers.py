"""The processes that run steps. This module is quick to import, so that one can start early."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module

from workflows.engine.resources import THREAD_VARIABLES

_started_early: dict[int, ProcessPoolExecutor] = {}
_open: list[ProcessPoolExecutor] = []


def open_pool(processes: int) -> ProcessPoolExecutor:
    if processes in _started_early:
        return _started_early.pop(processes)
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    context = multiprocessing.get_context("spawn")
    _open.append(ProcessPoolExecutor(processes, context, initializer=_start_worker))
    return _open[-1]


@contextmanager
def first_worker_started(processes: int, module: str) -> Iterator[None]:
    """It imports the steps' module while this process checks the input, which saves seconds."""
    pool = _started_early[processes] = open_pool(processes)
    pool.submit(_import, module)
    try:
        yield
    finally:
        kill_workers()


def kill_workers() -> None:
    _started_early.clear()
    for worker in multiprocessing.active_children():
        worker.kill()
    while _open:  # Left to Python's exit, a pool that is just breaking may print a traceback.
        _open.pop().shutdown()


def silence_nipype() -> None:
    """Its messages belong in the log file, which is the root logger's, and not on the screen."""
    import nipype

    logging.getLogger("nipype").handlers = [logging.NullHandler()]
    nipype.config.set("execution", "check_version", "false")


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    silence_nipype()
    logging.captureWarnings(True)


def _import(module: str) -> None:
    import_module(module)


def _exit_with_parent() -> None:
    """An orphan would go on writing into the folder of the run that resumes this one."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
