"""Rebuild the shipped tissue model, from scans simulated of BrainWeb's labelled heads."""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from isobrain.anatomy import Anatomy, prepare_anatomy
from isobrain.anatomy.bias import without_bias_field
from isobrain.fingerprint import fingerprint
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import Volume
from isobrain.models.stored import shipped_path
from isobrain.simulation.t1w import CSF, GM, TYPICAL, VESSELS, WM, LabelledHead, smooth_noise
from isobrain.tissue.model import TissueModel
from isobrain.tissue.training import Examples, held_out_dice, sample_voxels, train

SCANS_EACH = 11
_GREY_WEIGHT = 1.4
CARD = {
    "training_data": "T1w images simulated from the label volumes of 8 BrainWeb heads "
    "(Aubert-Broche et al. 2006, McConnell Brain Imaging Centre), with the thalamus and the "
    "pallidum completed from CerebrA (Manera et al. 2020; see atlases/data/NOTICE.txt). "
    "Contrast, noise, blur, shading, voxel size, brain mask, dark white matter and pale cortex "
    "vary.",
    "limits": "Adults only. No real scan was used to train it.",
    "command": "make models",
}


def favouring_grey(model: TissueModel) -> TissueModel:
    """People who trace real scans call more of the doubtful voxels grey than BrainWeb does."""
    votes = model.percent * [_GREY_WEIGHT, 1, 1]
    percent = np.rint(100 * votes / np.maximum(votes.sum(axis=1, keepdims=True), 1))
    note = f"{_GREY_WEIGHT}, applied to the leaves after the held-out scores above"
    return replace(model, percent=percent.astype(np.int32), card=model.card | {"grey_weight": note})


def simulate(labels: Volume, anatomy: Anatomy, seed: int) -> Iterator[Examples]:
    random = np.random.default_rng(seed)
    # Our own mask, a generous one and a tight one, since users bring scans stripped by anything.
    masks = [
        anatomy.mask.data,
        np.isin(labels.data, (CSF, GM, WM, VESSELS)),
        ndimage.binary_closing(np.isin(labels.data, (GM, WM)), iterations=3),
    ]
    head = LabelledHead(labels.cropped_to(masks[1], 6), anatomy.warp)
    for number in range(SCANS_EACH):
        t1w, truth = head.scan(random)
        whole = labels.with_data(ndimage.binary_fill_holes(masks[(seed + number) % 3]))
        # A worse registration than these heads get, so that the priors are not trusted too far.
        field = anatomy.warp.backward
        slip = np.stack([smooth_noise(field.grid, 24, random) for _ in range(3)], axis=-1)
        warp = replace(
            anatomy.warp, backward=field.with_data(field.data + random.uniform(0, 2) * slip)
        )
        t1w = without_bias_field(t1w, warp)
        yield sample_voxels(t1w, whole.resampled(t1w.grid, order=0).data, warp, truth, 15_000)


def examples_of(seed: int, path: Path) -> list[Examples]:
    stored = load_volume(path)
    labels = stored.with_data(stored.data.astype(np.uint8))
    return list(
        simulate(
            labels, prepare_anatomy(labels.with_data(TYPICAL[labels.data]).smoothed(1.3)), seed
        )
    )


if __name__ == "__main__":
    paths = sorted(Path(sys.argv[1]).glob("*_labels.nii.gz"))
    with ProcessPoolExecutor(2) as pool:
        scans = [
            scan for scans in pool.map(examples_of, range(len(paths)), paths) for scan in scans
        ]
    people = [path.name for path in paths for _ in range(SCANS_EACH)]
    one_tree = held_out_dice(scans, people, trees=1).mean(axis=0).round(4).tolist()
    card = CARD | {"fingerprint": fingerprint("tissue"), "held_out_dice_of_one_tree": one_tree}
    model = favouring_grey(train(scans, people, card, threads=2))
    shipped_path("tissue").write_text(model.to_json())
    print(model.card)
