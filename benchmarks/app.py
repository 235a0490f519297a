"""The whole command: one participant at full size, and how its cost grows with the data."""

import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil

from benchmarks.harness import print_table
from bids_app.demo.cohort import write_dataset_files
from isobrain.bold.design import Event
from isobrain.images.template import template_mask
from isobrain.images.volumes import Volume
from isobrain.simulation.bold import simulate_run
from isobrain.simulation.diffusion import scheme
from isobrain.simulation.dwi import simulate_dwi
from isobrain.simulation.head import (
    FLAIR,
    T1W,
    SimulatedHead,
    blob,
    head_grid,
    rician,
    standard_image,
)
from tests.datasets import command, map_dataset, preprocessed_dataset, save, slab_dataset, write


def cost(*arguments: Any) -> list[float]:
    return cost_of(command(*arguments))


def cost_of(words: Sequence[Any]) -> list[float]:
    """Seconds, and the most megabytes that a command and its workers held together."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(
                peak, sum(member.memory_info().rss for member in [process, *process.children(True)])
            )
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{words} failed")
    return [time.perf_counter() - start, peak / 2**20]


def write_full_size_participant(raw: Path) -> None:
    """1 mm T1w and FLAIR, 64 directions at 2 mm, and 200 BOLD volumes at 3 mm."""
    random, grid = np.random.default_rng(0), head_grid(1.0)
    head, gradients = SimulatedHead(random), scheme(64, (2000,), 4)
    write_dataset_files(raw, ["01"])
    np.savetxt(raw / "dwi.bvec", (gradients.bvecs * [-1, 1, 1]).T)
    np.savetxt(raw / "dwi.bval", [gradients.bvals])
    effect = Volume(3 * blob(grid, (52, -22, 8), 14), grid.affine)
    scans = {
        "dwi/sub-01_dwi": simulate_dwi(head, gradients, 2.0, random),
        "func/sub-01_task-tones_bold": simulate_run(
            head, effect, [Event(t, 12, "a") for t in range(6, 180, 24)], (200, 3.0), 3.0, random
        ),
    }
    for suffix, levels in (("T1w", T1W), ("FLAIR", FLAIR)):
        scans[f"anat/sub-01_{suffix}"] = Volume(
            rician(head.scan(standard_image(levels, 1.5), grid).data, 30, random), grid.affine
        )
    for name, scan in scans.items():
        save(raw / f"sub-01/{name}.nii.gz", scan.data.round(), scan.affine, 3.0)


def participant(folder: Path) -> Iterator[list[Any]]:
    write_full_size_participant(raw := folder / "raw")
    yield ["--help", *cost("--help")]
    for name in ("four modalities", "again, with nothing to do"):
        yield [name, *cost(raw, folder / "out", "participant")]
    print(
        *(
            line.split(": ", 1)[1]
            for log in folder.glob("out/logs/*")
            for line in log.open()
            if " took " in line and " took 0." not in line
        ),
        sep="",
        file=sys.stderr,
    )


def growth(folder: Path) -> Iterator[list[Any]]:
    random = np.random.default_rng(0)
    for people in (20, 2000):
        root = slab_dataset(
            folder / f"people{people}", [f"sub-{n}/func/sub-{n}_task-t" for n in range(people)]
        )
        yield [
            f"starting one of {people}",
            *cost(root, folder / "none", "participant", "--participant-label", 7, "--dry-run"),
        ]
    for volumes in (200, 2000):
        root = preprocessed_dataset(folder / f"volumes{volumes}")
        save(
            next(root.glob("sub-01/func/*.nii.gz")),
            random.normal(1000, 10, (30, 30, 30, volumes)).round(),
        )
        write(
            root / "task-t_events.tsv",
            "onset\tduration\n" + "".join(f"{t}\t10\n" for t in range(6, 2 * volumes, 40)),
        )
        next(root.glob("sub-01/func/*.tsv")).unlink()
        yield [
            f"a run of {volumes} volumes",
            *cost(root, root / "derivatives/out", "participant", "--confounds", "none"),
        ]
    brain = template_mask(3.0).data
    for people in (30, 300):
        root = map_dataset(
            folder / f"maps{people}",
            (brain * random.normal(size=brain.shape) for _ in range(people)),
        )
        yield [
            f"a group of {people}",
            *cost(root, root / "derivatives/out", "group", "--thresholds", 0.5),
        ]


if __name__ == "__main__":
    for study in sys.argv[1:] or ["participant", "growth"]:
        with TemporaryDirectory() as scratch:
            print_table(
                [study, "seconds", "peak MB"],
                {"participant": participant, "growth": growth}[study](Path(scratch)),
            )
