"""This version beside another, in turn on the same machine.

    python -m benchmarks.release OTHER/.venv/bin/isobrain

The first case is run twice, and its first run is not shown: that compiles the kernels.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.app import cost_of, write_full_size_participant
from benchmarks.harness import data, print_table
from tests.datasets import command


def rows(other: str, folder: Path) -> Iterator[list[Any]]:
    write_full_size_participant(raw := folder / "raw")
    cases = [
        ("", raw, []),
        ("four modalities", raw, []),
        ("a real 1 mm T1w alone", data("heads"), ["--participant-label", "colin"]),
    ]
    for number, (name, dataset, options) in enumerate(cases):
        (own_s, own_mb), (other_s, other_mb) = (
            cost_of([*program, dataset, folder / f"{version}{number}", "participant", *options])
            for version, program in (("own", command()), ("other", [other]))
        )
        if name:
            yield [name, own_s, other_s, own_s / other_s, own_mb, other_mb, own_mb / other_mb]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        columns = ["case", "seconds", "the other's", "ratio", "peak MB", "the other's", "ratio"]
        print_table(columns, rows(sys.argv[1], Path(scratch)))
