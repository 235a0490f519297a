"""The processes that run steps. This module is quick to import, so that one can start early."""

import gc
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
def first_worker_started(processes: int, module: str, with_templates: bool) -> Iterator[None]:
    """It gets ready for the steps of a module while this process checks the input."""
    pool = _started_early[processes] = open_pool(processes)
    pool.submit(_get_ready, module, with_templates)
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


@contextmanager
def importing() -> Iterator[None]:
    """What imports make stays until the end, so searching it for garbage only takes time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _get_ready(module: str, with_templates: bool) -> None:
    with importing():
        import_module(module)
    if with_templates:
        from isobrain.anatomy.atlas import priors_at
        from isobrain.images.template import template

        priors_at(template(4.0).grid.points())  # They stay in memory once they have been read.


def _exit_with_parent() -> None:
    """An orphan would go on writing into the folder of the run that resumes this one."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
