"""Whether a correction corrects: a series should fit an undistorted image better after it."""

from typing import Literal, NamedTuple

import numpy as np

from isobrain.distortion.field import Distortion, Field, align_field
from isobrain.images.morphology import dilate
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.cross_modal import mutual_information

Fault = Literal["sign", "strength", "unlike", "shape", "empty"]

_COMPARED_MM, _SHADING_FWHM_MM = 3.0, 40.0
# A field that moves nothing farther can do no harm, and its effect cannot be measured.
_HARMLESS_MM = 1.0
# Any two images of one head correlate more, if only since both are dark around it.
_LEAST_LIKENESS = 0.2


class Verdict(NamedTuple):
    """A series' mutual information with the field's reference, where the field moves it most."""

    distortion: Distortion
    before: float
    after: float
    fault: Fault | None
    """Why the field must not be applied: it works with the other sign, or when weaker; its
    reference is unlike the series; it just does not help; or it is 0 throughout."""

    @property
    def applied(self) -> Distortion:
        """The distortion, or none at all after a fault."""
        hz, mm_per_hz = self.distortion.hz, self.distortion.mm_per_hz
        return Distortion(hz.with_data(0 * hz.data), mm_per_hz) if self.fault else self.distortion


def judge_field(field: Field, mean: Volume, mm_per_hz: Array, seed: int = 0) -> Verdict:
    """Each version of the series gets its own registration, so that none is favoured."""
    distortion, transform = align_field(field, mean, mm_per_hz, seed)
    reference = field.reference.canonical()
    if reference.grid.extent_mm.min() > 4 * _COMPARED_MM:
        reference = reference.upright(_COMPARED_MM)
    head = dilate(reference.data > reference.data.mean(), 6, reference.grid.spacing_mm)
    hz = field.hz.resampled(reference.grid, outside=None).data
    shifts_mm = np.abs(hz - np.median(hz[head])) * np.linalg.norm(mm_per_hz)
    moved = head & (shifts_mm >= np.percentile(shifts_mm[head], 50))

    def seen(placed: Distortion, at: Array) -> Array:
        image = placed.unwarped(mean).antialiased(_COMPARED_MM)
        return image.resampled(reference.grid, at, outside=np.nan).data

    def fit_at(strength: float) -> float:
        return _fit(reference, seen(*align_field(field, mean, strength * mm_per_hz, seed)), moved)

    corrected, before = seen(distortion, transform), fit_at(0)
    after, known = _fit(reference, corrected, moved), np.isfinite(corrected)
    fault: Fault | None
    if not field.hz.data.any():
        fault = "empty"
    elif (
        known.sum() < 2
        or not np.corrcoef(reference.data[known], corrected[known])[0, 1] > _LEAST_LIKENESS
    ):
        fault = "unlike"
    elif after > before or np.percentile(shifts_mm[head], 99) < _HARMLESS_MM:
        fault = None
    elif fit_at(-1) > before:
        fault = "sign"
    else:
        fault = "strength" if fit_at(0.25) > before else "shape"
    return Verdict(distortion, before, after, fault)


def _fit(reference: Volume, seen: Array, mask: Array) -> float:
    """Mutual information without the coils' shading, since a magnitude may have any contrast."""
    known = np.isfinite(seen)
    if not (mask & known).any():
        return 0.0

    def evened(image: Array) -> Array:
        shading = reference.with_data(image).smoothed(_SHADING_FWHM_MM).data + 0.1 * image.mean()
        values = (image / (shading + 1e-9))[mask & known]
        return values.clip(0, np.percentile(values, 99))

    return mutual_information(
        evened(np.abs(reference.data) * known), evened(np.nan_to_num(seen)), 24
    )


def axis_of_distortion(forward: Array, reverse: Array, stated: int) -> int:
    """Along the true axis, signal only moves, so both images have the same sums of columns."""
    first, second = (image / image.sum() for image in (forward, reverse))
    misfits = [np.abs((first - second).sum(axis)).sum() for axis in range(3)]
    return int(np.argmin(misfits)) if min(misfits) < 0.5 * misfits[stated] else stated
