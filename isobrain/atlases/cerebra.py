"""CerebrA's 102 structures (Manera et al. 2020), and the lobes that are made from them."""

import json
from functools import cache

import numpy as np

from isobrain.atlases.atlas import DATA, Atlas
from isobrain.images.morphology import signed_distance_mm
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import Volume

LATERAL_VENTRICLES = ("Lateral Ventricle", "Inferior Lateral Ventricle")
VENTRICLES = (*LATERAL_VENTRICLES, "Third Ventricle", "Fourth Ventricle")
# So rich in myelin that a T1w shows them, or their edges, as bright as white matter.
PALE_NUCLEI = ("Thalamus", "Pallidum")
NUCLEI = (*PALE_NUCLEI, "Putamen", "Caudate", "Accumbens Area", "Basal Forebrain")
# The primary areas, whose myelin brings them close to white matter on a T1w.
PALE_CORTEX = ("Pericalcarine", "Cuneus", "Lingual", "Precentral", "Postcentral", "Paracentral")
CEREBELLAR_CORTEX = (
    "Cerebellum Gray Matter",
    *(f"Vermal lobules {lobules}" for lobules in ("I-V", "VI-VII", "VIII-X")),
)
CEREBELLAR_WHITE = ("Cerebellum White Matter",)
# Grey and white matter are interwoven in these.
MIXED = ("Brainstem", "Ventral Diencephalon", "Optic Chiasm")


@cache
def cerebra() -> Atlas:
    """Cerebral white matter has no label."""
    return _stored("cerebra")


@cache
def lobes() -> Atlas:
    """The whole brain, each voxel in the part whose cortex or nuclei lie nearest."""
    return _stored("lobes")


def numbers_of(*structures: str) -> list[int]:
    """On both sides."""
    return [index for index, name in cerebra().names.items() if without_side(name) in structures]


def without_side(name: str) -> str:
    return name.partition(" ")[2]


@cache
def distance_to(*structures: str) -> Volume:
    """In mm, and negative inside. It is kept only near them, so sample it with `outside=None`."""
    labels = cerebra().labels
    inside = np.isin(labels.data, numbers_of(*structures))
    near = labels.with_data(inside).cropped_to(inside, margin_mm=8)
    return near.with_data(signed_distance_mm(near.data, 1.0).clip(max=7))


@cache
def distance_to_grey() -> Volume:
    """In mm from the nearest cortex or nucleus, and negative inside one."""
    labels = cerebra().labels
    others = [0, *numbers_of(*VENTRICLES, *CEREBELLAR_WHITE, *MIXED)]
    shares = labels.with_data(~np.isin(labels.data, others)).upright(2.0)
    return shares.with_data(signed_distance_mm(shares.data > 0.5, 2.0))


def _stored(name: str) -> Atlas:
    image, names = load_volume(DATA / f"{name}.nii.gz"), stored_names(name)
    return Atlas(image.with_data(image.data.astype(np.uint8, order="C")), names)


def stored_names(atlas: str) -> dict[int, str]:
    return dict(enumerate(json.loads((DATA / "names.json").read_text())[atlas], start=1))
