"""Rebuild the shipped atlases: fit CerebrA and HCP1065 to our template, and pack them."""

import csv
import json
import sys
import textwrap
from itertools import product
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import ndimage

from isobrain.atlases import cerebra
from isobrain.atlases.atlas import DATA
from isobrain.atlases.tracts import HCP_ACKNOWLEDGEMENT
from isobrain.images.morphology import dilate
from isobrain.images.nifti import load_volume, save_volume
from isobrain.images.template import standard_grid, template, template_mask
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array, bounding_box

# FreeSurfer's grouping of the same parcels, with the cingulate shared out as it suggests.
LOBES = {
    "Frontal Lobe": (
        *("Superior Frontal", "Rostral Middle Frontal", "Caudal Middle Frontal", "Precentral"),
        *("Pars Opercularis", "Pars Triangularis", "Pars Orbitalis", "Paracentral"),
        *("Lateral Orbitofrontal", "Medial Orbitofrontal"),
        *("Rostral Anterior Cingulate", "Caudal Anterior Cingulate"),
    ),
    "Parietal Lobe": (
        *("Superior Parietal", "Inferior Parietal", "Supramarginal", "Postcentral", "Precuneus"),
        *("Posterior Cingulate", "Isthmus Cingulate"),
    ),
    "Temporal Lobe": (
        *("Superior Temporal", "Middle Temporal", "Inferior temporal", "Transverse Temporal"),
        *("Fusiform", "Entorhinal", "Parahippocampal", "Hippocampus", "Amygdala"),
    ),
    "Occipital Lobe": ("Lateral Occipital", "Lingual", "Cuneus", "Pericalcarine"),
    "Insula": ("Insula",),
    "Deep Region": (*cerebra.NUCLEI, "Ventral Diencephalon"),
    "Cerebellum": (*cerebra.CEREBELLAR_CORTEX, *cerebra.CEREBELLAR_WHITE),
    "Brainstem": ("Brainstem",),
}
NOT_GREY = (*cerebra.VENTRICLES, *cerebra.MIXED, *cerebra.CEREBELLAR_WHITE)
# Wide enough to take in the internal capsule, and no more.
DEEP_REACH_MM = 3
TRACT_NOTICE = """\
hcp1065.npz and hcp1065_bundles.npz are adapted from the HCP1065 tractography atlas:
Fang-Cheng Yeh, "Population-based
tract-to-region connectome of the human brain and its hierarchical topology", Nature
Communications 13, 4933 (2022). It was made from data of the WU-Minn Human Connectome Project.
It was shifted onto our template and packed, its names were respelled, and its streamlines were
resampled, oriented and cut at the pons. These files, like their
source, are under CC BY-SA 4.0: https://creativecommons.org/licenses/by-sa/4.0/
"""
HEAD_NOTICE = """\
head.nii.gz is the mean of 20 heads of the IXI dataset (https://brain-development.org/ixi-dataset/),
warped to our template and made symmetric. This file and the skull model, which was partly trained
on those heads, are like their source under CC BY-SA 3.0:
https://creativecommons.org/licenses/by-sa/3.0/
"""


def fitted_shift_mm(expected: Volume, found: Volume) -> Array:
    """The whole-millimetre shift of an atlas at which it correlates best with the template.

    Both atlases were drawn on the same average of 152 heads as ours, so only the grids differ.
    """
    points = template_mask(2.0).grid.points_in(template_mask(2.0).data)
    wanted, shifts = expected.sample(points), np.array(list(product(range(-2, 3), repeat=3)))
    fits = [np.corrcoef(wanted, found.sample(points - shift[:, None]))[0, 1] for shift in shifts]
    print(f"Shift {shifts[np.argmax(fits)]} mm, with a correlation of {max(fits):.3f}")
    return shifts[np.argmax(fits)]


def shifted(volume: Volume, shift_mm: Array) -> Volume:
    affine = volume.affine.copy()
    affine[:3, 3] += shift_mm
    return Volume(volume.data, affine)


def build_cerebra(folder: Path) -> tuple[Volume, list[str]]:
    with (folder / "cerebra_dseg.tsv").open() as file:
        names = {int(row["index"]): row["name"] for row in csv.DictReader(file, delimiter="\t")}
    labels = load_volume(folder / "cerebra_dseg.nii.gz")
    grey = [index for index, name in names.items() if cerebra.without_side(name) not in NOT_GREY]
    shift_mm = fitted_shift_mm(template(1.0, "gm"), labels.with_data(np.isin(labels.data, grey)))
    placed = shifted(labels, shift_mm).resampled(standard_grid(1.0), order=0)
    return placed.with_data(placed.data.astype(np.uint8)), [names[k] for k in sorted(names)]


def build_lobes(labels: Volume, structures: list[str]) -> tuple[Volume, list[str]]:
    names = [f"{side} {lobe}" for side in ("Right", "Left") for lobe in LOBES]
    lobe_of = np.zeros(len(structures) + 1, np.uint8)
    for index, structure in enumerate(structures, start=1):
        side, _, region = structure.partition(" ")
        for lobe in (lobe for lobe, members in LOBES.items() if region in members):
            lobe_of[index] = 1 + names.index(f"{side} {lobe}")
    seeds = lobe_of[labels.data]
    deep = np.isin(seeds, [1 + k for k, name in enumerate(names) if "Deep" in name])
    filled = np.where(dilate(deep, DEEP_REACH_MM, 1.0), _nearest(seeds), _nearest(seeds * ~deep))
    return labels.with_data(filled * dilate(template_mask(1.0).data, 6, 1.0)), names


def _nearest(labels: Array) -> Array:
    return labels[tuple(ndimage.distance_transform_edt(labels == 0, None, False, True))]


def build_tracts(folder: Path) -> list[str]:
    image = nib.load(folder / "hcp1065_mask.nii.gz")
    masks = np.asarray(image.dataobj) > 0
    counts = Volume(masks.sum(axis=3).astype(np.float32), image.affine)
    affine = shifted(counts, fitted_shift_mm(template(1.0, "wm"), counts)).affine
    boxes = [bounding_box(masks[..., k]) for k in range(masks.shape[3])]
    np.savez_compressed(
        DATA / "hcp1065.npz",
        affine=affine,
        shape=masks.shape[:3],
        corners=[[side.start for side in box] for box in boxes],
        sizes=[[side.stop - side.start for side in box] for box in boxes],
        **{f"mask{k}": np.packbits(masks[..., k][box]) for k, box in enumerate(boxes)},
    )
    return [_tract_name(code) for code in (folder / "hcp1065_names.txt").read_text().split()]


def _tract_name(stored: str) -> str:
    *words, last = stored.replace("Rarolfactory", "Parolfactory").split("_")
    side = {"L": "Left", "R": "Right"}.get(last)
    name = " ".join([side, *words] if side else [*words, last])
    return f"{name[:-1]} {name[-1]}" if name[-1].isdigit() else name


if __name__ == "__main__":
    source = Path(sys.argv[1])
    labels, structures = build_cerebra(source)
    lobes, lobe_names = build_lobes(labels, structures)
    save_volume(labels, DATA / "cerebra.nii.gz")
    save_volume(lobes, DATA / "lobes.nii.gz")
    names = {"cerebra": structures, "lobes": lobe_names, "hcp1065": build_tracts(source)}
    (DATA / "names.json").write_text(json.dumps(names, indent=1) + "\n")
    (DATA / "NOTICE.txt").write_text(
        "cerebra.nii.gz is CerebrA on our template's grid, and lobes.nii.gz is made from it.\n\n"
        f"{(source / 'cerebra_notice.txt').read_text().strip()}\n\n{TRACT_NOTICE}"
        f"{textwrap.fill(HCP_ACKNOWLEDGEMENT, 100)}\n\n{HEAD_NOTICE}"
    )
