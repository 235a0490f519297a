"""The shipped tissue model beside N4 and Atropos, on a head that it was not trained on."""

from typing import Any

import ants
import numpy as np

from benchmarks.anatomy import to_ants
from benchmarks.brainweb import brainweb, degraded
from benchmarks.harness import data, peak_memory_mb, prepared, print_table, timed
from isobrain.anatomy import prepare_anatomy
from isobrain.anatomy.skull import find_cavity
from isobrain.images.volumes import Volume
from isobrain.metrics import dice
from isobrain.numerics.arrays import Array
from isobrain.tissue import segment_tissue


def scores(found: Array, truth: Array) -> str:
    return " / ".join(f"{dice(found == label, truth == label):.3f}" for label in (1, 2, 3))


def ours(head: Volume) -> tuple[Array, float]:
    anatomy = prepare_anatomy(head)
    tissues, seconds = timed(
        lambda: segment_tissue(anatomy.corrected, anatomy.mask.data, anatomy.warp)
    )
    return tissues.labels.data, seconds


def atropos(head: Volume, brain: Array) -> tuple[Array, float]:
    mask = to_ants(head.with_data(brain))
    corrected = ants.n4_bias_field_correction(to_ants(head), mask)
    found, seconds = timed(
        lambda: ants.atropos(corrected, mask, i="Kmeans[3]", m="[0.2,1x1x1]", c="[5,0]")
    )
    return np.array([0, 3, 1, 2])[found["segmentation"].numpy().astype(int)], seconds


def whole(size: str) -> list[Any]:
    head, truth = brainweb(size)
    anatomy = prepared(data(f"brainweb/sub-{size}/anat/sub-{size}_T1w.nii.gz"))
    found = segment_tissue(anatomy.corrected, anatomy.mask.data, anatomy.warp).labels.data
    true_ml = np.count_nonzero(truth) * head.grid.voxel_ml
    found_ml = find_cavity(anatomy.corrected, anatomy.warp.affine).volume_ml
    return [size, scores(found, truth), f"{found_ml / true_ml:.3f}"]


def stripped(noise: int, rf: int) -> list[Any]:
    truth, head = brainweb("1mm")[1], degraded("1mm", noise, rf)
    head = head.with_data(head.data * (truth > 0))
    (found, ours_s), (peer, peer_s) = ours(head), atropos(head, truth > 0)
    return [noise, rf, scores(found, truth), scores(peer, truth), ours_s, peer_s, peer_s / ours_s]


if __name__ == "__main__":
    print_table(
        ["whole head", "Dice GM / WM / CSF", "intracranial / true"], map(whole, ("3mm", "1mm"))
    )
    print_table(
        ["noise %", "RF %", "isobrain", "N4 and Atropos", "isobrain (s)", "Atropos (s)", "ratio"],
        (stripped(*condition) for condition in ((3, 20), (5, 20), (9, 20), (15, 20), (3, 40))),
    )
    print(f"Peak memory, anatomy included: {peak_memory_mb(ours, brainweb('1mm')[0]):.0f} MB")
