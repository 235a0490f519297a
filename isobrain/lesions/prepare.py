"""A FLAIR's brain mask, bias correction, and place in the T1w and the template."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from isobrain.anatomy import prepare_anatomy
from isobrain.anatomy.bias import correct_bias
from isobrain.errors import DataError
from isobrain.images.morphology import without_holes
from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.cross_modal import register_to_brain
from isobrain.registration.transforms import Warp
from isobrain.renamed import formerly
from isobrain.tissue import Tissues, segment_tissue

# Finer voxels are mostly interpolated, and only add time.
_FINEST_MM = 0.7


@formerly(pull="transform")
@dataclass(frozen=True, eq=False)
class PreparedFlair:
    """A preprocessed FLAIR: in RAS order, cut to the brain, and no finer than need be.

    Attributes
    ----------
    flair : Volume (x, y, z)
        Without its bias field.
    mask : ndarray of bool (x, y, z)
        The brain mask.
    warp : Warp
        Between the template and the FLAIR.
    t1w : ndarray (x, y, z) or None
        The coregistered T1w.
    white : ndarray (x, y, z) or None
        The probability of white matter, by the T1w.
    transform : ndarray (4, 4) or None
        From the T1w's world to the FLAIR's, in mm.
    """

    flair: Volume
    mask: Array
    warp: Warp
    t1w: Array | None = None
    white: Array | None = None
    transform: Array | None = None


def prepare_flair(
    flair: Volume,
    anatomy: tuple[Volume, Array, Warp] | None = None,
    seed: int = 0,
    tissues: Tissues | None = None,
) -> PreparedFlair:
    """Correct a FLAIR's bias field, and coregister it to its T1w or else to the template.

    Parameters
    ----------
    flair : Volume (x, y, z)
        A whole head or a skull-stripped brain.
    anatomy : (Volume, ndarray of bool, Warp), optional
        The corrected T1w, its brain mask and its warp, from `prepare_anatomy`.
    seed : int
        For the registration.
    tissues : Tissues, optional
        Spares classifying that T1w again, if the shipped model already has.

    Returns
    -------
    PreparedFlair
        What `segment_lesions` takes.

    References
    ----------
    Tustison et al. (2010), for N4.
    """
    head = _coarsened(flair.canonical())
    head = head.with_data(np.maximum(head.data, 0))
    if not np.ptp(head.data):
        raise DataError("The FLAIR is blank. Convert the scan again.")
    if anatomy is None:
        alone = prepare_anatomy(head, seed, "flair")
        brain, mask = _corrected_brain(head, alone.mask.data)
        return PreparedFlair(brain, mask, alone.warp)

    t1w, t1w_mask, warp = anatomy
    transform = register_to_brain(head, t1w, t1w_mask, "Rigid", seed)

    def moved(data: Array, grid: Grid) -> Array:
        return t1w.with_data(data).resampled(grid, np.linalg.inv(transform)).data

    brain, mask = _corrected_brain(head, moved(t1w_mask, head.grid) > 0.5)
    white = (tissues or segment_tissue(t1w, t1w_mask, warp)).probabilities.data[..., 1]
    return PreparedFlair(
        brain,
        mask,
        warp.followed_by(transform),
        moved(t1w.data, brain.grid),
        moved(white, brain.grid),
        transform,
    )


def _coarsened(head: Volume) -> Volume:
    steps = np.ceil(_FINEST_MM / head.grid.spacing_mm - 1e-3).astype(int)
    if (steps == 1).all():
        return head
    smooth = head.smoothed(0.75 * head.grid.spacing_mm * np.sqrt(steps**2 - 1)).data
    return Volume(smooth[:: steps[0], :: steps[1], :: steps[2]], head.affine @ np.diag([*steps, 1]))


def _corrected_brain(head: Volume, mask: Array) -> tuple[Volume, Array]:
    mask = mask & without_holes(head.data > 0)
    if not mask.any():
        raise DataError(
            "The FLAIR shows none of the brain. Check that it is of this person's head."
        )
    brain, mask = head.cropped_to(mask, 6), head.with_data(mask).cropped_to(mask, 6).data
    # A stiff field, fitted without the brightest voxels, so that it cannot swallow a large lesion.
    ordinary = mask & (brain.data < np.percentile(brain.data[mask], 93))
    return correct_bias(brain, brain.with_data(ordinary), levels=2), mask
