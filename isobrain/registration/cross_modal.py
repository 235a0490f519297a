"""Linear registration of a scan of any contrast to a T1w brain."""

from typing import Literal

import numpy as np
from scipy.special import entr

from isobrain.images.morphology import dilate
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.linear import register_linear
from isobrain.registration.search import levelled, locate, poses

# Finer voxels only add time, and coarser ones lose the ventricles.
_SPACINGS_MM = (2.5, 4.0)
# The dark edge around the brain is the feature that all contrasts share.
_RIM_MM = 7.0
# Where EPI loses its signal at the brain's edge, a match slides to fill the gap. The core is safe.
_EDGE_MM = 8.0
_SAME_PLACE_MM = 8.0
_LEAST_OVERLAP = 0.5
_JUDGED_POINTS = 60_000
_SHADING_FWHM_MM = 12.0


def register_to_brain(
    scan: Volume,
    t1w: Volume,
    mask: Array,
    kind: Literal["Rigid", "Affine"] = "Rigid",
    seed: int = 0,
) -> Array:
    """The pull from a T1w (or the template) with its brain mask to a scan.

    The headers give one start and a search gives another, in case the head was moved between
    the scans. A coil's shading can outweigh the brain's contrast, and lure a match away by several
    millimetres. So rigid matches and their starts are all refined, and judged, without it.
    """
    spacing_mm = float(np.clip(scan.grid.spacing_mm.min(), *_SPACINGS_MM))
    scan = levelled(scan.canonical(), cap=2.0)
    brain, outline = (
        t1w.with_data(data).canonical().cropped_to(t1w.with_data(mask).canonical().data, 20)
        for data in (t1w.data * mask, mask)
    )
    brain, outline = levelled(brain, cap=1.3).upright(spacing_mm), outline.upright(spacing_mm)
    with_rim = dilate(outline.data > 0.5, _RIM_MM, spacing_mm)
    points = brain.grid.points()[:, with_rim]

    scales = (1.0,) if kind == "Rigid" else (0.85, 0.95)
    searched = locate(outline, with_rim, scan, poses(range(-30, 31, 15), scales))
    starts = [searched]
    seen = [np.isfinite(_seen(scan, pull, points)).mean() for pull in (np.eye(4), searched)]
    if kind == "Rigid" and seen[0] > _LEAST_OVERLAP * seen[1]:
        starts.insert(0, np.eye(4))
    results = _refine(brain, with_rim, scan, starts, kind, seed, _SAME_PLACE_MM)
    if kind == "Affine":
        return results[0]
    even, inside = _evened(scan), outline.data > 0.5
    blurred, inner = even.antialiased(spacing_mm), brain.grid.points_in(inside)

    def fit(pull: Array) -> float:
        return mutual_information(brain.data[inside], _seen(blurred, pull, inner))

    candidates = sorted([*results, *starts], key=fit, reverse=True)
    if (core := ~dilate(~inside, _EDGE_MM, spacing_mm)).any():
        candidates += _refine(brain, core, even, candidates, kind, seed, spacing_mm)
    best = max(candidates, key=fit)
    return max(best, register_linear(brain, inside, even, best, kind, (30,), seed), key=fit)


def _refine(
    brain: Volume,
    mask: Array,
    scan: Volume,
    starts: list[Array],
    kind: Literal["Rigid", "Affine"],
    seed: int,
    same_place_mm: float,
) -> list[Array]:
    """A start this near an earlier result is skipped, since it would only find that again."""
    points = brain.grid.points_in(mask)
    results: list[Array] = []
    for start in starts:
        if all(_distance_mm(start, found, points) > same_place_mm for found in results):
            results.append(register_linear(brain, mask, scan, start, kind, (60, 30), seed))
    return results


def match_sharpness(scan: Volume, t1w: Volume, mask: Array, pull: Array) -> float:
    """Mutual information with the brain at this pull, over its mean a few millimetres away.

    A true match is a sharp peak, whatever the contrasts. A false one is a low hill, near 1.
    """
    points = t1w.grid.points_in(mask)
    points = points[:, :: 1 + points.shape[1] // _JUDGED_POINTS]
    brain, scan = (own.antialiased(_SPACINGS_MM[0]) for own in (t1w, _evened(scan.canonical())))
    values = brain.sample(points)
    shifts = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]).astype(np.float32) * _SAME_PLACE_MM
    here, *around = (
        mutual_information(values, _seen(scan, pull, points + own[:, None])) for own in shifts
    )
    return here / max(float(np.mean(around)), 1e-9)


def _evened(scan: Volume) -> Volume:
    """The scan over the local mean of its head. Near the air, that tends to its median."""
    head = scan.data > 0.2 * np.percentile(scan.data[scan.data >= scan.data.mean()], 75)
    total, weight = (
        scan.with_data(data).smoothed(_SHADING_FWHM_MM).data for data in (scan.data * head, head)
    )
    local = (total + 0.02 * np.median(scan.data[head])) / (weight + 0.02)
    return levelled(scan.with_data(scan.data / local), cap=2.0)


def _seen(scan: Volume, pull: Array, points: Array) -> Array:
    return scan.sample(transform_points(pull, points), outside=np.nan)


def _distance_mm(first: Array, second: Array, points: Array) -> float:
    return float(np.linalg.norm(transform_points(first - second, points), axis=0).mean())


def mutual_information(first: Array, second: Array) -> float:
    if not (known := np.isfinite(second)).any():
        return 0.0
    joint = np.histogram2d(first[known], second[known], bins=32)[0]
    joint /= joint.sum()
    return float(entr(joint.sum(axis=0)).sum() + entr(joint.sum(axis=1)).sum() - entr(joint).sum())
