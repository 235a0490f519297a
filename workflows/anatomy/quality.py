"""When a prepared T1w needs a look, and why. docs/measurements/ has the values in sound heads."""

from collections.abc import Iterator

import numpy as np

from isobrain.anatomy.prepare import Anatomy
from isobrain.anatomy.quality import Quality

POOR_CORRELATION = 0.65
_POOR_COVERAGE = 0.95
# Well above the flattest part of a whole brain.
_LARGEST_CUT_CM2 = 35
# Our own masks hold over 0.97. One that is supplied may leave out the fluid at the rim.
LEAST_IN_MASK = 0.85
MOST_BEYOND_BRAIN = 0.05
MOST_STRAIN = 0.63
# Of the affine transform's longest axis over its shortest. Sound heads have under 1.25.
_MOST_STRETCH = 1.55
# Aliasing also brightens the air, and interleaved slices also stripe the brain. Motion does both.
MOST_GHOSTING, MOST_RINGING = 0.05, 0.035
# Without air to look at, ringing must stand out from the other axes, or be gross.
_MOST_RINGING_RATIO, _MOST_UNEVENNESS = 2.2, 0.2
MOST_FIELD_LEFT = 0.08
_MOST_SLICE_JUMP = 0.25


def anatomy_warnings(anatomy: Anatomy, quality: Quality) -> Iterator[str]:
    yield from _of_registration(anatomy, quality)
    yield from _of_artefacts(anatomy, quality)


def _of_registration(anatomy: Anatomy, quality: Quality) -> Iterator[str]:
    if not anatomy.template_correlation >= POOR_CORRELATION:
        yield (
            f"The warped brain correlates only {anatomy.template_correlation:.2f} with the "
            "template. Look at the registration, and check that the scan is T1-weighted and "
            "rightly oriented."
        )
    elif (stretch := np.linalg.cond(anatomy.warp.affine[:3, :3])) > _MOST_STRETCH:
        yield (
            f"The head is stretched {stretch:.1f}-fold along one axis, as no head is, so its "
            "volumes are wrong. Check the voxel sizes in the T1w's header."
        )
    if anatomy.coverage < _POOR_COVERAGE:
        yield (
            f"The T1w covers only {anatomy.coverage:.0%} of the brain. The rest is missing from "
            "its volumes. If it was defaced or resliced, supply the original."
        )
    # The template shrinks to fit a brain that was cut, and so hides the loss.
    elif quality.cut_cm2 > _LARGEST_CUT_CM2:
        yield (
            f"The brain ends in a flat face of {quality.cut_cm2:.0f} cm², so the T1w probably cuts "
            "it off, and volumes fall short. If it was defaced or resliced, supply the original."
        )
    if quality.brain_in_mask < LEAST_IN_MASK:
        yield (
            f"The brain mask holds only {quality.brain_in_mask:.0%} of the warped template's "
            "brain. Look at it, and if it was supplied, check that it was made for this T1w."
        )
    if quality.mask_beyond_brain > MOST_BEYOND_BRAIN:
        yield (
            f"{quality.mask_beyond_brain:.0%} of the brain mask lies well outside the warped "
            "template's brain. Look for skull or scalp in it."
        )
    if quality.warp_strain > MOST_STRAIN:
        yield (
            f"The warp to the template is strained ({quality.warp_strain:.2f}), as when part of "
            "the brain is gone or its ventricles are very large. Look at the registration."
        )


def _of_artefacts(anatomy: Anatomy, quality: Quality) -> Iterator[str]:
    ghosts = quality.ghosting > MOST_GHOSTING or quality.ringing_ratio > _MOST_RINGING_RATIO
    if ghosts and quality.ringing > MOST_RINGING:
        yield (
            "The T1w shows the ringing of head motion, which turns white matter into grey. "
            "Look at the scan, and use a repeat of it if there is one."
        )
    elif quality.unevenness > _MOST_UNEVENNESS:
        yield (
            f"White matter varies by {quality.unevenness:.0%} of its contrast with grey matter, as "
            "with head motion, heavy noise or widespread white-matter disease. Look at the scan "
            "before you use its volumes."
        )
    if quality.slice_jump > _MOST_SLICE_JUMP:
        yield (
            f"One slice of the T1w differs in brightness from its neighbours by "
            f"{quality.slice_jump:.0%}, and spoils the volumes. Convert the scan again."
        )
    elif quality.field_left > MOST_FIELD_LEFT:
        yield (
            f"A bias field remains after correction: white matter's brightness ranges over "
            f"{quality.field_left:.0%}. Look at the tissue classes where the T1w is shaded."
        )
    if anatomy.had_bright_background:
        yield (
            "The air is full of bright noise, as in an MP2RAGE. It was set to 0; look at the mask."
        )
