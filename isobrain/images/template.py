"""Standard space: the symmetric ICBM 152 template of 2009 that nilearn ships."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np

from isobrain.images.morphology import signed_distance_mm, without_holes
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import Grid, Volume

SPACE = "MNI152NLin2009aSym"
Contrast = Literal["t1", "flair"]

# The template's brain with room to spare, in world millimetres.
_LOW_MM = np.array([-84.0, -120.0, -78.0])
_HIGH_MM = np.array([84.0, 84.0, 96.0])


def nilearn_file(relative: str) -> Path:
    """A file inside nilearn, found without the seconds that importing it takes."""
    spec = find_spec("nilearn")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("nilearn, which holds the template, is not installed.")
    return Path(spec.origin).parent / relative


def is_like_ours(space: str) -> bool:
    """Whether a space's coordinates mean what ours do, to within a few millimetres."""
    return (
        space.startswith(("MNI152", "MNIColin", "MNI305", "MNIPediatric", "fsLR", "fsaverage"))
        or space == "MNI"
    )


def standard_grid(spacing_mm: float) -> Grid:
    return Grid.spanning(_LOW_MM, _HIGH_MM, spacing_mm)


@cache
def template(spacing_mm: float = 1.0, kind: Contrast | Literal["gm", "wm"] = "t1") -> Volume:
    """The skull-less T1w, or a tissue probability, scaled to [0, 1] on the standard grid.

    The FLAIR is made up from the probabilities, which is likeness enough to register to.
    """
    if kind == "flair":
        grey, white = template(spacing_mm, "gm"), template(spacing_mm, "wm")
        return grey.with_data(0.9 * grey.data + 0.78 * white.data)
    if spacing_mm != 1:
        return template(1.0, kind).antialiased(spacing_mm).resampled(standard_grid(spacing_mm))
    name = f"datasets/data/mni_icbm152_{kind}_tal_nlin_sym_09a_converted.nii.gz"
    shipped = load_volume(nilearn_file(name))
    return shipped.with_data(shipped.data / shipped.data.max()).resampled(standard_grid(1.0))


@cache
def template_mask(spacing_mm: float = 1.0) -> Volume:
    """The template's brain, with its ventricles and sulci."""
    if spacing_mm == 1:
        return template(1.0, "t1").with_data(without_holes(template(1.0, "t1").data > 0))
    share = template_mask(1.0).antialiased(spacing_mm).resampled(standard_grid(spacing_mm))
    return share.with_data(share.data > 0.5)


@cache
def template_distance() -> Volume:
    """In mm from the surface of the template's brain, and negative inside it."""
    brain = template_mask(2.0)
    return brain.with_data(signed_distance_mm(brain.data, 2.0))
