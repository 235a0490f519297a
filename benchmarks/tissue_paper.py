"""The experiments of Chao et al.: the overlap fraction of one CART on each of seven feature sets.

"Same anatomy" trains on one draw of noise and tests on another, so the tree can learn the head by
its coordinates. "Other anatomies" trains on heads simulated from other people's labels.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from benchmarks.brainweb import brainweb, degraded
from benchmarks.harness import data, print_table
from isobrain.images.nifti import load_volume
from isobrain.numerics.arrays import Array
from isobrain.simulation.head import rician
from isobrain.simulation.phantoms import disc_and_ring
from isobrain.simulation.t1w import TYPICAL
from isobrain.tissue import FEATURE_SETS, TissueTree

# The tree works within a slice, and the paper shows single slices. These cross the ventricles.
SLICES_MM = (0, 15, 30)
_Labelled = tuple[Array, Array]


def each_set(training: list[_Labelled], tests: list[_Labelled]) -> list[float]:
    pairs = list(zip(training, tests, strict=True))
    return [
        float(
            np.mean(
                [
                    TissueTree(features, min_samples_leaf=5).fit(*training).score(*test)
                    for training, test in pairs
                ]
            )
        )
        for features in FEATURE_SETS
    ]


def brain_rows() -> Iterator[list[Any]]:
    (head, labels), random = brainweb("3mm"), np.random.default_rng(0)
    at = [int(np.abs(head.grid.points()[2, 0, 0] - z).argmin()) for z in SLICES_MM]
    others = [load_volume(path) for path in sorted(data("anatomies").glob("*.nii.gz"))[:3]]
    others = [other.resampled(head.grid, order=0).data.astype(int)[..., at] for other in others]
    levels = TYPICAL * np.median(head.data[labels == 2])
    levels[[2, 1]] = [np.median(head.data[labels == label]) for label in (1, 3)]
    recoded = np.array([0, 3, 1, 2, *[0] * 8])
    for noise, rf in product((3, 5, 7, 9, 15), (0, 20, 40)):
        first, second = (
            [(degraded_head.data[..., z], labels[..., z]) for z in at]
            for degraded_head in (degraded("3mm", noise, rf, seed) for seed in (0, 1))
        )
        yield ["same anatomy", noise, rf, *each_set(first, second)]
        stacks = np.stack(others, axis=-1).transpose(2, 0, 1, 3)
        foreign = [
            (rician(levels[stack], noise / 100 * levels[3], random), recoded[stack])
            for stack in stacks
        ]
        yield ["other anatomies", noise, rf, *each_set(foreign, second)]


if __name__ == "__main__":
    names, random = [",".join(features) for features in FEATURE_SETS], np.random.default_rng(0)
    print_table(
        ["phantom's noise", "RF %", *names],
        (
            [
                noise,
                rf,
                *(
                    f"{score:.4f}"
                    for score in each_set(*([disc_and_ring(noise, rf, random)] for _ in range(2)))
                ),
            ]
            for noise, rf in product((15, 30), (0, 20, 40))
        ),
    )
    print_table(["trained on", "noise %", "RF %", *names], brain_rows())
