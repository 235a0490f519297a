"""Two visits' FLAIRs made comparable: in one place, as sharp, and as bright as each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import linalg

from isobrain.images.morphology import dilate
from isobrain.images.regions import find_regions, label_voxels
from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.lesions.model import ScoredLesions
from isobrain.lesions.prepare import PreparedFlair
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import Aligner
from isobrain.renamed import formerly

_HALFWAY_MM = 1.0
_SHADING_FWHM_MM = 25.0
_LINING_MM, _CORTEX_MM = 2.0, 3.0
_RIM_MM, _MARGIN_MM = 4.0, 10.0
_QUANTILES = np.array([0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9])


@dataclass(frozen=True, eq=False)
class Visit:
    flair: Volume
    """Denoised, in units of white matter, and 0 outside the brain."""
    probability: Volume
    numbers: Volume
    """Each lesion's row in the visit's table, counted from 1, on the source's grid."""
    from_standard: Array
    """The affine part of its warp."""
    white: Volume | None = None
    """The probability of white matter, away from the fluid of the ventricles."""
    is_final: bool = False
    """Whether its mask was made with the other visits', or edited, and so is not to be changed."""
    labels: Sequence[tuple[str, str]] = ()
    """The anatomical name and the topography of each row of its table, if they were given."""

    @classmethod
    def of(cls, scan: PreparedFlair, judged: ScoredLesions, is_final: bool = False) -> Visit:
        lesions, marks = judged.lesions, judged.marks
        flair = marks.relative
        white = (
            marks.priors.white
            * (marks.to_ventricles_mm > _LINING_MM)
            * (marks.to_sulci_mm > _CORTEX_MM)
        )
        return cls(
            flair.with_data(flair.data * scan.mask),
            lesions.probability.resampled(flair.grid),
            numbered(lesions.mask, lesions.probability.data),
            scan.warp.affine,
            flair.with_data(white.astype(np.float32)),
            is_final,
        )

    @property
    def mask(self) -> Volume:
        return self.numbers.with_data(self.numbers.data > 0)

    def seen_at(self, points: Array) -> Array:
        """Whether world points (3, n) lie in this scan's brain, or just beside it."""
        brain = dilate(self.flair.data > 0, 2.0, self.flair.grid.spacing_mm)
        return self.flair.with_data(brain).sample(points, order=0)

    def save(self, path: Path) -> None:
        images = (self.flair, self.probability, self.numbers)
        np.savez(
            path,
            *(part for image in images for part in (image.data, image.affine)),
            self.from_standard,
            is_final=self.is_final,
            labels=np.array(self.labels, str),
            white=self.white.data if self.white else np.zeros_like(self.flair.data),
        )

    @classmethod
    def load(cls, path: Path) -> Visit:
        with np.load(path) as stored:
            parts = [stored[f"arr_{at}"] for at in range(7)]
            flair, probability, numbers = map(Volume, parts[:6:2], parts[1:6:2])
            white = flair.with_data(stored["white"])
            is_final, labels = bool(stored["is_final"]), list(map(tuple, stored["labels"].tolist()))
        return cls(flair, probability, numbers, parts[6], white, is_final, labels)


def numbered(mask: Volume, probability: Array) -> Volume:
    """Each lesion by its row in the table."""
    numbers = np.zeros(mask.grid.shape, np.int32)
    for number, region in enumerate(find_regions(label_voxels(mask.data), probability), start=1):
        numbers.flat[region.members] = number
    return mask.with_data(numbers)


@formerly(pulls="transforms")
class Halfway(NamedTuple):
    """Each pair is the earlier visit's, and then the later one's."""

    grid: Grid
    transforms: tuple[Array, Array]
    """From this grid's world to each visit's."""
    images: tuple[Array, Array]
    brain: Array
    """What both saw."""

    def placed(self, image: Volume, visit: int) -> Array:
        """An image of the earlier (0) or the later (1) visit, on this grid."""
        return image.resampled(self.grid, self.transforms[visit]).data


@formerly("meet_halfway")
def register_halfway(before: Visit, after: Visit) -> Halfway:
    """Each is moved by half of the way, and blurred by the other's voxels."""
    half = linalg.sqrtm(_between(before, after)).real
    visits, transforms = (before, after), (np.linalg.inv(half), half)
    corners = [
        transform_points(np.linalg.inv(transform), visit.flair.grid.points_in(visit.flair.data > 0))
        for visit, transform in zip(visits, transforms, strict=True)
    ]
    low, high = (
        np.max([points.min(axis=1) for points in corners], 0),
        np.min([points.max(axis=1) for points in corners], 0),
    )
    grid, images, seen = Grid.spanning(low, high, _HALFWAY_MM), [], []
    for visit, other, transform, back in zip(
        visits, visits[::-1], transforms, transforms[::-1], strict=True
    ):
        blur_mm = reach_mm(other.flair.grid, back)
        images.append(visit.flair.resampled(grid, transform, 3).smoothed(blur_mm).data)
        seen.append(
            visit.flair.with_data(visit.flair.data > 0)
            .resampled(grid, transform)
            .smoothed(blur_mm)
            .data
            > 0.95
        )
    brain = seen[0] & seen[1]
    marked = before.probability.resampled(grid, transforms[0]).data
    marked += after.probability.resampled(grid, transforms[1]).data
    normal = brain & ~dilate(marked > 0.2, 2, _HALFWAY_MM)
    return Halfway(grid, transforms, _matched(images, normal, grid), brain)


def reach_mm(grid: Grid, to_grid: Array) -> Array:
    """How far one of a grid's voxels reaches along each axis of another world."""
    return np.linalg.norm((np.linalg.inv(to_grid) @ grid.affine)[:3, :3], axis=1)


def _between(before: Visit, after: Visit) -> Array:
    """The transform from the earlier visit to the later, as the mean of both directions' fits.

    It may stretch a little, since scanners disagree about a millimetre by up to 1%.
    """
    rough = after.from_standard @ np.linalg.inv(before.from_standard)
    start, centre_mm = np.eye(4), before.flair.grid.centre_mm
    start[:3, :3] = linalg.polar(rough[:3, :3])[0]
    start[:3, 3] = transform_points(rough, centre_mm) - start[:3, :3] @ centre_mm
    first, second = (visit.flair.upright(2.0) for visit in (before, after))
    forward = _aligned(first, second, start)
    return (
        forward
        @ linalg.sqrtm(np.linalg.inv(_aligned(second, first, np.linalg.inv(start)) @ forward)).real
    )


def _aligned(fixed: Volume, moving: Volume, transform: Array) -> Array:
    """On what both saw, or the edge of a shorter slab would pass for the edge of the brain."""
    for affine in (False, True):
        moved = moving.resampled(fixed.grid, transform)
        # A thin rim that only one has is misalignment, and so is kept.
        unshared = ~dilate((fixed.data > 0.05) == (moved.data > 0.05), _RIM_MM, 2.0)
        both = ~dilate(unshared, _RIM_MM + _MARGIN_MM, 2.0)
        transform = Aligner(fixed, affine, both).align(moving, transform)
    return transform


def _matched(images: list[Array], normal: Array, grid: Grid) -> tuple[Array, Array]:
    """Both take the mean of their shadings, and then the mean of their histograms."""
    tissue = normal & (np.minimum(*images) > 0.75)
    levels = [
        Volume(image * tissue, grid.affine).smoothed(_SHADING_FWHM_MM).data + 0.01
        for image in images
    ]
    shading = np.sqrt(levels[1] / levels[0])
    images = [images[0] * shading, images[1] / shading]
    knots = [np.quantile(image[normal], _QUANTILES) for image in images]
    mean = np.mean(knots, axis=0)

    def mapped(image: Array, quantiles: Array) -> Array:
        # Lesions lie beyond all normal tissue, so they follow the slope from white to grey.
        slope = np.clip(
            (mean[-1] - mean[3]) / max(quantiles[-1] - quantiles[3], 1e-3), 0.6, 1 / 0.6
        )
        return np.interp(image, quantiles, mean) + slope * np.maximum(image - quantiles[-1], 0)

    first, second = map(mapped, images, knots)
    return first.astype(np.float32), second.astype(np.float32)
