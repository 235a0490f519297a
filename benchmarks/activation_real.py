"""Level sets on two real runs: what they hold of the strong voxels, and of made-up conditions."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.harness import data, print_table
from bids_app.commands.app import main
from bids_app.reading.events import read_events
from bids_app.user.checks import Checks
from isobrain.activation import nested_level_sets
from isobrain.bold import confounds
from isobrain.bold.design import Event, make_design
from isobrain.bold.glm import fit_run, pool_contrast
from isobrain.images.nifti import load_mask
from isobrain.numerics.arrays import Array
from workflows.engine.tables import read_columns

STUDIES = {
    "auditory": (7.0, {"listening": {"listening": 1}}),
    "localiser": (
        2.0,
        {
            "places - faces": {"house": 0.5, "scene": 0.5, "face": -1},
            "faces - scrambled": {"face": 1, "scramble": -1},
            "faces": {"face": 1},
        },
    ),
}
LEVELS, DRAWS = (0.8, 0.9, 0.95), 20


class Run:
    """A study's one run, as the command prepares it."""

    def __init__(self, study: str, out: Path) -> None:
        main(
            [
                str(data(study)),
                str(out),
                "participant",
                "--analyses",
                "activation",
                "-w",
                f"{out}/.work",
            ]
        )
        (work,) = out.glob(".work/isobrain/*activation")
        self.mask = load_mask(work / "combine/mask.nii.gz").data
        self.courses = np.load(work / "run0_resample/courses.npy")
        table = read_columns(work / "run0_realign/confounds.tsv")
        kept = np.flatnonzero(np.isfinite(table["trans_x"]))
        self.motion = confounds.regressors({k: v[kept] for k, v in table.items()}, ["motion"])
        self.times_s = (kept + 0.5) * STUDIES[study][0]
        self.events = read_events(next(data(study).glob("sub-*/func/*.tsv")), np.inf, Checks())

    def z_maps(self, events: Sequence[Any], contrast: Mapping[str, float]) -> Array:
        """Of the whole run, and of each half."""
        design, middle = make_design(self.times_s, events, self.motion), len(self.times_s) // 2
        z = np.zeros((3, *self.mask.shape))
        for z_map, part in zip(z, (slice(None), slice(middle), slice(middle, None)), strict=True):
            z_map[self.mask] = pool_contrast(
                [fit_run(self.courses[part], design.part(part))], contrast
            ).z
        return z


def real(study: str, run: Run) -> Iterator[list[Any]]:
    """Each level is estimated by itself, so that nothing but the data orders their sizes."""
    for name, contrast in STUDIES[study][1].items():
        whole, *halves = run.z_maps(run.events, contrast)
        sets = [nested_level_sets(*halves, [level], run.mask).counts > 0 for level in LEVELS]
        held = " / ".join(f"{active[whole > 7].mean():.3f}" for active in sets)
        yield [
            study,
            name,
            int((whole > 7).sum()),
            held,
            " / ".join(str(active.sum()) for active in sets),
        ]


def made_up(study: str, run: Run) -> list[Any]:
    """Blocks and brief events by turns. The true task stays in the data, and out of the model."""
    random, sizes = np.random.default_rng(2026), []
    for draw in range(DRAWS):
        count, duration_s = (40, 1.0) if draw % 2 else (10, 15.0)
        onsets_s = random.uniform(0, run.times_s[-1] - duration_s, count)
        _, *halves = run.z_maps([Event(at, duration_s, "sham") for at in onsets_s], {"sham": 1})
        sizes.append(int((nested_level_sets(*halves, LEVELS, run.mask).counts >= 2).sum()))
    return [study, sizes.count(0), sum(size < 50 for size in sizes), max(sizes)]


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        runs = {study: Run(study, Path(folder, study)) for study in STUDIES}
    print_table(
        ["study", "contrast", "voxels over z = 7", "share of those in each set", "voxels in each"],
        (row for study, run in runs.items() for row in real(study, run)),
    )
    print_table(
        ["study", f"empty of {DRAWS}", "under 50 voxels", "largest"],
        (made_up(study, run) for study, run in runs.items()),
    )
