"""The level-set estimator alone, scored on real data that it never saw, beside smoothing.

A study is cut into three parts. Two give a set, and the third its gain: the sum over the set of z
less the level, which is the paper's risk with its sign turned. The empty set gains 0.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import data, print_table
from bids_app.reading.events import read_events
from bids_app.user.checks import Checks
from isobrain.activation import nested_level_sets
from isobrain.activation.nested import mean_z_at
from isobrain.bold.design import Event, make_design
from isobrain.bold.glm import fit_run, pool_contrast
from isobrain.images.nifti import load_series
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array, unmask

REPETITION_TIMES_S = {"localiser": 2.0, "objects": 2.5}
FWHMS_MM = 0, 4, 6, 8
_LEVELS = 0.8, 0.9, 0.95


def z_of_thirds(study: Path) -> tuple[Array, Volume]:
    """Of all pictures against rest: by whole runs, or in a single run by time. With the mask."""
    runs, fits = sorted(study.glob("sub-*/func/*_bold.nii.gz")), []
    mean = (first := load_series(runs[0])).data.mean(axis=3)
    mask = first.with_data(mean > 0.8 * mean.mean())
    for path in runs:
        courses = load_series(path).data[mask.data].T
        table = path.with_name(path.name.replace("bold.nii.gz", "events.tsv"))
        events = [Event(*event[:2], "seen") for event in read_events(table, np.inf, Checks())]
        times_s = (np.arange(len(courses)) + 0.5) * REPETITION_TIMES_S[study.name]
        design = make_design(times_s, events, {})
        for part in np.array_split(range(len(courses)), 3 if len(runs) == 1 else 1):
            volumes = slice(part[0], part[-1] + 1)
            fits.append(fit_run(courses[volumes], design.part(volumes)))
    maps = [pool_contrast(fits[third::3], {"seen": 1}).z for third in range(3)]
    return np.array([unmask(z, mask.data) for z in maps]), mask


def gains(thirds: Array, mask: Volume, level: float) -> Array:
    """Ours, and then those of the mean map thresholded after each smoothing."""
    least_z = mean_z_at(level)

    def of_fold(first: Array, second: Array, held_out: Array) -> Iterator[float]:
        yield (held_out - least_z)[
            nested_level_sets(first, second, [level], mask.data).counts > 0
        ].sum()
        for fwhm_mm in FWHMS_MM:
            total, weight = (
                mask.with_data(values).smoothed(fwhm_mm).data
                for values in ((first + second) / 2, mask.data)
            )
            yield (held_out - least_z)[mask.data & (total >= least_z * weight)].sum()

    return np.mean([list(of_fold(*np.roll(thirds, turn, axis=0))) for turn in range(3)], axis=0)


if __name__ == "__main__":
    studies = {name: z_of_thirds(data(name)) for name in REPETITION_TIMES_S}
    print_table(
        ["study", "level", "isobrain's gain", *(f"smoothing by {mm} mm" for mm in FWHMS_MM)],
        ([name, level, *gains(*studies[name], level)] for name in studies for level in _LEVELS),
    )
