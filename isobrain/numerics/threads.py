"""Spare CPUs, which the loops over whole images may borrow. No result depends on how many."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from itertools import pairwise
from typing import TypeVar

from scipy import fft

_R = TypeVar("_R")

# Of voxels or points. Fewer take less time than it takes to wake a thread.
_LEAST_PART = 50_000

# A new thread starts from the default, so work that is already divided is not divided again.
_allowed = ContextVar("threads", default=1)


@contextmanager
def threads_allowed(count: int) -> Iterator[None]:
    token = _allowed.set(count)
    try:
        with fft.set_workers(count):
            yield
    finally:
        _allowed.reset(token)


def allowed_threads() -> int:
    return _allowed.get()


def in_parts(work: Callable[[int, int], object], length: int, voxels_each: int = 1) -> None:
    """Call `work(start, stop)` on ranges that together make up `range(length)`."""
    parts = max(1, min(_allowed.get(), length, length * voxels_each // _LEAST_PART))
    edges = [length * part // parts for part in range(parts + 1)]
    side_by_side(*(partial(work, start, stop) for start, stop in pairwise(edges)))


def side_by_side(*tasks: Callable[[], _R]) -> list[_R]:
    """What each returns. The last runs in this thread, and then helps with any not yet begun."""
    if _allowed.get() == 1 or len(tasks) == 1:
        return [task() for task in tasks]
    futures = [_pool(_allowed.get() - 1).submit(task) for task in tasks[:-1]]
    done_here = {}
    try:
        with threads_allowed(1):
            for number in reversed(range(len(tasks))):
                if number == len(futures) or futures[number].cancel():
                    done_here[number] = tasks[number]()
    finally:
        wait([future for future in futures if not future.cancelled()])
    return [
        done_here[number] if number in done_here else futures[number].result()
        for number in range(len(tasks))
    ]


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)
