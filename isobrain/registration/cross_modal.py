"""Linear registration of a scan of any contrast to a T1w brain."""

from typing import Literal

import numpy as np
from scipy.special import entr

from isobrain.images.morphology import dilate
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.linear import register_linear
from isobrain.registration.search import flattened, levelled, placements
from isobrain.registration.transforms import mean_distance_mm, rigid_matrix
from isobrain.renamed import formerly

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
_SEARCH_MM, _COARSE_MM, _SEARCH_FWHM_MM = 8.0, 5.0, 60.0
# About each axis. Heads nod more than they roll or turn.
_TURNS_DEG = [
    *((pitch, 0, 0) for pitch in (-36, -18, 0, 18, 36)),
    *(
        (pitch, roll, yaw)
        for pitch in (-12, 12)
        for roll, yaw in ((-20, 0), (20, 0), (0, -20), (0, 20))
    ),
]
_PROPOSALS_REFINED, _FEW_SAMPLES = 4, 6000


def register_to_brain(
    scan: Volume,
    t1w: Volume,
    mask: Array,
    kind: Literal["Rigid", "Affine"] = "Rigid",
    seed: int = 0,
) -> Array:
    """The transform from a T1w (or the template) with its brain mask to a scan.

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

    even, inside = _evened(scan), outline.data > 0.5
    searched = _searched(brain, outline, scan, kind, seed)
    starts = [searched]
    seen = [
        np.isfinite(_seen(scan, transform, points)).mean() for transform in (np.eye(4), searched)
    ]
    if kind == "Rigid" and seen[0] > _LEAST_OVERLAP * seen[1]:
        starts.insert(0, np.eye(4))
    results = _refine(brain, with_rim, scan, starts, kind, seed, _SAME_PLACE_MM)
    if kind == "Affine":
        return results[0]
    blurred, inner = even.antialiased(spacing_mm), brain.grid.points_in(inside)

    def fit(transform: Array) -> float:
        return mutual_information(brain.data[inside], _seen(blurred, transform, inner))

    candidates = sorted([*results, *starts], key=fit, reverse=True)
    if (core := ~dilate(~inside, _EDGE_MM, spacing_mm)).any():
        candidates += _refine(brain, core, even, candidates, kind, seed, spacing_mm)
    best = max(candidates, key=fit)
    return max(best, register_linear(brain, inside, even, best, kind, (30,), seed), key=fit)


def _searched(
    brain: Volume, outline: Volume, scan: Volume, kind: Literal["Rigid", "Affine"], seed: int
) -> Array:
    """Where the brain lies in the scan, to within a few millimetres, whatever the headers say.

    The brain's outline finds it in an EPI, and its dark fluid helps in a FLAIR. Correlation only
    proposes places: mutual information ranks them, and again after the best have been refined.
    """
    coarse, shape = brain.upright(_COARSE_MM), outline.upright(_COARSE_MM)
    with_rim = dilate(shape.data > 0.5, _RIM_MM, _COARSE_MM)
    flat = flattened(scan.upright(3.0), _SEARCH_FWHM_MM)
    blurred = flattened(scan, _SEARCH_FWHM_MM).antialiased(_COARSE_MM)
    points, values = coarse.grid.points_in(with_rim), coarse.data[with_rim]

    def fit(transform: Array) -> float:
        seen = _seen(blurred, transform, points)
        return mutual_information(values, seen, 16) * float(np.isfinite(seen).mean()) ** 0.5

    sizes = [np.diag([size] * 3 + [1]) for size in ((1,) if kind == "Rigid" else (0.8, 0.93))]
    turns = [rigid_matrix(np.zeros(3), np.radians(turn), np.zeros(3)) for turn in _TURNS_DEG]
    posed = [turn @ size for size in sizes for turn in turns]
    proposals = [
        transform
        for pattern in (shape, coarse)
        for _, transform in placements(pattern, with_rim, flat, posed, _SEARCH_MM)
    ]
    starts = sorted(proposals, key=fit, reverse=True)[:_PROPOSALS_REFINED]
    if kind == "Rigid":
        starts.append(np.eye(4))
    return max(
        (
            register_linear(coarse, with_rim, blurred, start, kind, (25,), seed, _FEW_SAMPLES)
            for start in starts
        ),
        key=fit,
    )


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
        if all(mean_distance_mm(start, found, points) > same_place_mm for found in results):
            results.append(register_linear(brain, mask, scan, start, kind, (60, 30), seed))
    return results


@formerly(pull="transform")
def match_sharpness(scan: Volume, t1w: Volume, mask: Array, transform: Array) -> float:
    """Mutual information with the brain at this transform, over its mean a few millimetres away.

    A true match is a sharp peak, whatever the contrasts. A false one is a low hill, near 1.
    """
    points = t1w.grid.points_in(mask)
    points = points[:, :: 1 + points.shape[1] // _JUDGED_POINTS]
    brain, scan = (image.antialiased(_SPACINGS_MM[0]) for image in (t1w, _evened(scan.canonical())))
    values = brain.sample(points)
    shifts = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]).astype(np.float32) * _SAME_PLACE_MM
    here, *around = (
        mutual_information(values, _seen(scan, transform, points + shift[:, None]))
        for shift in shifts
    )
    return here / max(float(np.mean(around)), 1e-9)


def mirror_advantage(scan: Volume, t1w: Volume, mask: Array, transform: Array) -> float:
    """How many times better the scan matches the T1w if it is mirrored, by mutual information.

    No brain is symmetric, so it is well below 1 unless one of the two has left and right exchanged.
    """
    inside = t1w.with_data(mask).canonical()
    brain = t1w.with_data(t1w.data * mask).canonical().cropped_to(inside.data, 12)
    brain = levelled(brain, cap=1.3).upright(_SPACINGS_MM[0])
    core = inside.resampled(brain.grid).data > 0.5
    points, even = (
        brain.grid.points_in(core),
        _evened(scan.canonical()).antialiased(_SPACINGS_MM[0]),
    )

    flip = np.diag([-1.0, 1, 1, 1])
    flip[0, 3] = 2 * points[0].mean()
    # The brain's match with its own mirror image finds its midplane, however the head lay.
    reflection = register_linear(brain, core, brain, flip, "Rigid", (20, 20, 10), 0, _FEW_SAMPLES)
    straight, mirrored = (
        register_linear(brain, core, even, start, "Rigid", (20, 20), 0, 2 * _FEW_SAMPLES)
        for start in (transform, transform @ reflection)
    )
    fits = [
        mutual_information(brain.data[core], _seen(even, at, points)) for at in (straight, mirrored)
    ]
    return fits[1] / max(fits[0], 1e-9)


def _evened(scan: Volume) -> Volume:
    return flattened(scan, _SHADING_FWHM_MM)


def _seen(scan: Volume, transform: Array, points: Array) -> Array:
    return scan.sample(transform_points(transform, points), outside=np.nan)


def mutual_information(first: Array, second: Array, bins: int = 32) -> float:
    if not (known := np.isfinite(second)).any():
        return 0.0
    joint = np.histogram2d(first[known], second[known], bins=bins)[0]
    joint /= joint.sum()
    return float(entr(joint.sum(axis=0)).sum() + entr(joint.sum(axis=1)).sum() - entr(joint).sum())
