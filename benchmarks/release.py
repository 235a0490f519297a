"""This version beside another, in turn on the same machine.

    python -m benchmarks.release OTHER/.venv/bin/isobrain

Each figure is the median of several turns, after one that compiles the kernels. With `demo`
after the path, it runs the demo instead, whose every turn compiles them anew as a first look does.
"""

import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.app import cost_of, write_full_size_participant
from benchmarks.harness import data, print_table
from tests.datasets import command

_TURNS = 3


def compared(name: str, ours: Sequence[Any], other: Sequence[Any], out: Path) -> list[Any]:
    """Both commands write to `out`."""
    costs = []
    for words in (ours, other) * _TURNS:
        shutil.rmtree(out, ignore_errors=True)
        costs.append(cost_of(words))
    (ours_s, ours_mb), (other_s, other_mb) = np.median(np.reshape(costs, (-1, 2, 2)), axis=0)
    return [name, ours_s, other_s, ours_s / other_s, ours_mb, other_mb, ours_mb / other_mb]


def rows(other: str, folder: Path) -> Iterator[list[Any]]:
    write_full_size_participant(raw := folder / "raw")
    out = folder / "out"
    for program in (command(), [other]):
        cost_of([*program, raw, out, "participant"])
        shutil.rmtree(out)
    cases = {
        "`--help`": ["--help"],
        "a real 1 mm T1w": [data("heads"), out, "participant", "--participant-label", "colin"],
        "four modalities": [raw, out, "participant"],
    }
    for name, words in cases.items():
        yield compared(name, command(*words), [other, *words], out)


def demo_rows(other: str, folder: Path) -> Iterator[list[Any]]:
    out = folder / "out"
    # Started in this checkout, the other demo would import our packages.
    cold = ["env", "-C", folder, f"NUMBA_CACHE_DIR={out}/kernels"]
    ours = command(out, program="demo")
    yield compared("the demo", [*cold, *ours], [*cold, f"{other}-demo", out], out)


if __name__ == "__main__":
    other, *more = sys.argv[1:]
    chosen = demo_rows if more == ["demo"] else rows
    with TemporaryDirectory() as scratch:
        columns = ["case", "seconds", "the other's", "ratio", "peak MB", "the other's", "ratio"]
        print_table(columns, chosen(str(Path(other).absolute()), Path(scratch)))
