"""Finding the data, timing, weighing memory, and printing tables."""

import multiprocessing
import os
import pickle
import re
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from isobrain.anatomy import Anatomy, prepare_anatomy
from isobrain.images.nifti import load_volume

_R = TypeVar("_R")


def data(relative: str) -> Path:
    if not (root := os.environ.get("ISOBRAIN_TEST_DATA")):
        sys.exit("Set ISOBRAIN_TEST_DATA to the folder of test datasets: see docs/measurements.md.")
    return Path(root, relative)


def cached(path: Path, make: Callable[[], _R]) -> _R:
    if not path.exists():
        path.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())


def prepared(t1w: Path) -> Anatomy:
    """Kept in the folder that ISOBRAIN_BENCHMARK_CACHE names, if it is set."""
    if not (folder := os.environ.get("ISOBRAIN_BENCHMARK_CACHE")):
        return prepare_anatomy(load_volume(t1w))
    study = t1w.relative_to(data("")).parts[0]
    path = Path(folder, f"{study}_{t1w.name.partition('_T1w')[0]}.pk")
    return cached(path, lambda: prepare_anatomy(load_volume(t1w)))


def timed(work: Callable[[], _R], repeats: int = 1) -> tuple[_R, float]:
    """The result, and the fewest seconds that it took."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def peak_memory_mb(work: Callable[..., Any], *arguments: Any) -> float:
    """The most memory of a new process that does only this, its imports and its data included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_weighed, work, arguments).result()


def _weighed(work: Callable[..., Any], arguments: Sequence[Any]) -> float:
    work(*arguments)
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """As Markdown, a row at a time, since rows may be minutes apart."""
    print("\n| " + " | ".join(columns) + " |\n" + "| --- " * len(columns) + "|")
    for row in rows:
        print("| " + " | ".join(map(_cell, row)) + " |", flush=True)


def _cell(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:#.3g}"
