"""The peak memory of the band's step for 1,000 people at 2 mm, with three visits each."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import peak_memory_mb, print_table
from isobrain.images.nifti import save_volume
from isobrain.images.template import template_mask
from workflows.confidence.steps.bands import EstimateBand

PEOPLE, VISITS = 1000, 3
# Memory hardly depends on either, and time does.
_DISTINCT_MAPS, _DRAWS = 50, 100


def estimate(folder: Path) -> None:
    random, person = np.random.default_rng(0), np.repeat(range(PEOPLE), VISITS)
    files = random.integers(_DISTINCT_MAPS, size=len(person))
    time = np.tile(range(VISITS), PEOPLE)
    design = np.column_stack([np.ones(len(person)), person % 2, time, person % 2 * time])
    EstimateBand(
        people=[[{"": str(folder / f"{file}.nii")}] for file in files],
        design=design.tolist(),
        contrast=[0.0, 0.0, 0.0, 1.0],
        blocks=list(map(str, person)),
        n_boot=_DRAWS,
        keep_samples=True,
    ).run(cwd=folder)


if __name__ == "__main__":
    brain, random = template_mask(2.0), np.random.default_rng(0)
    with TemporaryDirectory() as folder:
        for number in range(_DISTINCT_MAPS):
            noise = np.where(brain.data, random.normal(size=brain.grid.shape), np.nan)
            save_volume(brain.with_data(noise), Path(folder, f"{number}.nii"))
        row = [PEOPLE * VISITS, int(brain.data.sum()), peak_memory_mb(estimate, Path(folder))]
    print_table(["maps", "voxels", "peak MB"], [row])
