"""The order in which a T1w is located, corrected, warped and masked."""

import warnings
from dataclasses import dataclass

import numpy as np

from isobrain.anatomy.background import scanned_part, without_background_noise
from isobrain.anatomy.bias import without_field
from isobrain.anatomy.brain_mask import brain_mask, is_stripped
from isobrain.anatomy.normalise import (
    affine_to_template,
    agreement_with_template,
    refine_affine,
    warp_to_template,
)
from isobrain.anatomy.skull import find_cavity, without_skull
from isobrain.anatomy.tissue_field import log_bias_field
from isobrain.errors import DataError, DataWarning
from isobrain.images.binning import binned, is_fine
from isobrain.images.morphology import without_holes
from isobrain.images.template import Contrast
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import Warp
from isobrain.renamed import formerly

# Interpolation leaves faint negative values in the air, which do no harm.
_FAINT, _FEW = 0.05, 0.05


@dataclass(frozen=True, eq=False)
class Anatomy:
    """A preprocessed T1w. Both images lie on the grid of the input.

    Attributes
    ----------
    corrected : Volume (x, y, z)
        The image without its bias field.
    mask : Volume of bool (x, y, z)
        The brain mask.
    warp : Warp
        The spatial normalisation, in both directions, in mm.
    was_stripped : bool
        Whether the input was already skull-stripped.
    had_bright_background : bool
        As an MP2RAGE has. It is set to 0 in `corrected`.
    template_correlation : float
        Of the warped brain with the template: above 0.7 when all went well.
    coverage : float
        The share of the template's brain that lies in the field of view, and was not zeroed.
    """

    corrected: Volume
    mask: Volume
    warp: Warp
    was_stripped: bool
    had_bright_background: bool
    template_correlation: float
    coverage: float


@formerly(own_mask="custom_mask")
def prepare_anatomy(
    t1w: Volume, seed: int = 0, contrast: Contrast = "t1", custom_mask: Array | None = None
) -> Anatomy:
    """Bias field correction, spatial normalisation and brain extraction of one head.

    Parameters
    ----------
    t1w : Volume (x, y, z)
        A whole head or a skull-stripped brain, in any orientation, with its affine in mm.
    seed : int
        For the points at which registrations sample the images.
    contrast : {"t1", "flair"}
        How the image is weighted.
    custom_mask : ndarray of bool (x, y, z), optional
        A brain mask to use in place of ours.

    Returns
    -------
    Anatomy
        The corrected image, its mask and its warp to MNI152NLin2009aSym.

    Raises
    ------
    DataError
        If the image is blank.

    References
    ----------
    Van Leemput et al. (1999), IEEE Transactions on Medical Imaging 18, 885-896.
    """
    head = t1w.canonical()
    head = head.with_data(np.maximum(_from_zero(head.data), 0, dtype=np.float32, order="C"))
    if not np.ptp(head.data):
        raise DataError("The image is blank. Convert the scan again.")
    quiet = without_background_noise(head)
    whole = quiet or head
    head = binned(whole)
    affine = affine_to_template(head, seed, contrast)
    corrected = without_field(head, first_field := log_bias_field(head, Warp.linear(affine)))
    stripped = is_stripped(head, Warp.linear(affine))
    cavity = None if stripped or contrast != "t1" else find_cavity(corrected, affine)
    contents = without_skull(corrected, cavity) if cavity else corrected
    scanned = None if stripped else scanned_part(head)
    affine = refine_affine(contents, affine, seed, contrast)
    warp = warp_to_template(contents, affine, contrast, scanned)
    corrected = without_field(corrected, last_field := log_bias_field(corrected, warp))
    agreement = agreement_with_template(corrected, warp, contrast, scanned)
    if custom_mask is not None:
        mask = t1w.with_data(custom_mask).canonical()
    elif stripped:
        mask = whole.with_data(without_holes(whole.data > 0))
    else:
        mask = brain_mask(corrected, warp, contrast, cavity.shares if cavity else None)
    if is_fine(whole):
        if not mask.grid.matches(whole.grid):
            mask = whole.with_data(mask.resampled(whole.grid, outside=None).data > 0.5)
        first, last = (f.resampled(head.grid, outside=None) for f in (first_field, last_field))
        corrected = without_field(whole, head.with_data(first.data + last.data))
    return Anatomy(
        corrected.reoriented_like(t1w.affine),
        mask.reoriented_like(t1w.affine),
        warp,
        stripped,
        quiet is not None,
        *agreement,
    )


def _from_zero(data: Array) -> Array:
    """An MP2RAGE's uniform image is defined from -0.5 to 0.5, and some programs store it so."""
    lowest, highest = data.min(), data.max()
    if -0.501 < lowest < -0.4 and 0.3 < highest < 0.501:
        return data + 0.5
    if lowest < -_FAINT * highest and (data[data != 0] < -_FAINT * highest).mean() > _FEW:
        warnings.warn(
            "Much of the image is below 0, as after z-scoring, and counts as air. "
            "Look at the mask, or supply the image as it was scanned.",
            DataWarning,
            stacklevel=3,
        )
    return data
