"""What changed between two visits, by their difference and by both segmentations."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from isobrain.images.morphology import dilate
from isobrain.images.regions import find_regions, label_voxels
from isobrain.images.volumes import Volume
from isobrain.lesions.visits import Halfway, Visit, register_halfway
from isobrain.numerics.arrays import Array, robust_deviation

STATES = ("new", "grown", "stable", "shrunk", "gone")
# A change must reach the first somewhere, and extends as far as the second. Each is in units of
# white matter, and then in deviations of the difference, whichever is more.
_PEAK, _EDGE = (0.14, 4.0), (0.08, 2.5)
# Three millimetres across, the least that the clinic counts.
_SMALLEST_ML = 0.014
_SUSPECT, _NEAR_MM = 0.15, 3.0
# In units of white matter. Darker is partly fluid, whose edge moves with atrophy.
_SOLID = 0.75
_LEAST_NET_SHARE = 0.1


class Course(NamedTuple):
    """Of one lesion, or of several that have met."""

    state: str
    before_ml: float
    after_ml: float
    gained_ml: float
    lost_ml: float
    x: float
    y: float
    z: float
    rows_before: str
    """Its rows in that visit's table of lesions, counted from 1."""
    rows_after: str


class Change(NamedTuple):
    labels: Volume
    """On the later visit's source grid: 1 new or grown, 2 shrunk or gone."""
    courses: list[Course]
    halfway: Halfway
    halfway_labels: Array


def compare_visits(before: Visit, after: Visit) -> Change:
    halfway = register_halfway(before, after)
    grid, (first, second) = halfway.grid, halfway.images
    numbers, chances = (
        [
            getattr(visit, name).resampled(grid, transform, order).data
            for visit, transform in zip((before, after), halfway.transforms, strict=True)
        ]
        for name, order in (("numbers", 0), ("probability", 1))
    )
    white = halfway.brain & (np.abs(first + second - 2) < 0.2)
    noise = robust_deviation((second - first)[white])
    gained = _brightened(first, second, chances[1] * halfway.brain, numbers[1] > 0, noise, halfway)
    lost = _brightened(second, first, chances[0] * halfway.brain, numbers[0] > 0, noise, halfway)
    back = np.linalg.inv(halfway.transforms[1])
    shares = [
        Volume(change, grid.affine).resampled(after.numbers.grid, back).data
        for change in (gained, lost)
    ]
    labels = np.select([share >= 0.5 for share in shares], [1, 2]).astype(np.uint8)
    courses = _follow(numbers, gained, lost, halfway)
    return Change(
        after.numbers.with_data(labels), courses, halfway, gained + 2 * lost.astype(np.uint8)
    )


def _brightened(
    dim: Array, bright: Array, chances: Array, marked: Array, noise: float, halfway: Halfway
) -> Array:
    """Where a lesion of the `bright` visit is not in the other."""
    peak, edge = (max(least, times * noise) for least, times in (_PEAK, _EDGE))
    suspect = marked | (chances > _SUSPECT)
    rise = bright - dim
    possible = halfway.brain & (rise > edge) & (bright > 1 + edge) & (dim > _SOLID)
    pieces = label_voxels(possible & dilate(suspect, _NEAR_MM, halfway.grid.spacing_mm))
    # Against the brightest neighbour, so that an edge which is out by a voxel is no change.
    clear = suspect & (
        bright - ndimage.grey_dilation(dim, footprint=ndimage.generate_binary_structure(3, 1))
        > peak
    )
    sizes_ml = np.bincount(pieces.ravel()) * halfway.grid.voxel_ml
    stands = (np.bincount(pieces.ravel(), clear.ravel()) > 0) & (sizes_ml >= _SMALLEST_ML)
    return stands[pieces] & (pieces > 0)


def _follow(numbers: list[Array], gained: Array, lost: Array, halfway: Halfway) -> list[Course]:
    """A lesion that only one segmentation holds is stable, unless the images differ there."""
    marked, voxel_ml, courses = [labels > 0 for labels in numbers], halfway.grid.voxel_ml, []
    rise = halfway.images[1] - halfway.images[0]
    for region in find_regions(label_voxels(marked[0] | marked[1] | gained | lost), rise):
        was, now, more, less = (mask.ravel()[region.members] for mask in (*marked, gained, lost))
        state = "stable"
        if abs(int(more.sum()) - int(less.sum())) > _LEAST_NET_SHARE * (was | now).sum():
            if more.sum() > less.sum():
                state = "new" if _is_all(more, was, now) else "grown"
            else:
                state = "gone" if _is_all(less, now, was) else "shrunk"
        centre_mm = halfway.grid.points_at(region.members).mean(axis=1)
        x, y, z = (halfway.transforms[1] @ [*centre_mm, 1])[:3].round(1).tolist()
        before_ml, after_ml, gained_ml, lost_ml = (
            float(mask.sum() * voxel_ml) for mask in (was, now, more, less)
        )
        before, after = (
            " ".join(map(str, np.setdiff1d(labels.ravel()[region.members], 0))) or "n/a"
            for labels in numbers
        )
        courses.append(
            Course(state, before_ml, after_ml, gained_ml, lost_ml, x, y, z, before, after)
        )
    return courses


def _is_all(changed: Array, absent_in: Array, present_in: Array) -> bool:
    """Whether the change is the whole lesion: one visit lacks it, and it is much of the other's."""
    return not absent_in.any() and 3 * changed.sum() >= present_in.sum()
