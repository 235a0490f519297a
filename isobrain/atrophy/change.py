"""The change of volume between two visits, by tensor-based morphometry in their halfway space."""

from dataclasses import dataclass

import numpy as np

from isobrain.anatomy.brain_mask import is_stripped
from isobrain.atlases.cerebra import LATERAL_VENTRICLES, cerebra, numbers_of
from isobrain.atrophy.flow import symmetric_flow
from isobrain.atrophy.halfway import align_halfway, halves
from isobrain.errors import DataError
from isobrain.images.morphology import dilate
from isobrain.images.volumes import Grid, Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import Warp, jacobian

TISSUES = {"Brain": (1, 2), "Grey matter": (1,), "White matter": (2,), "CSF": (3,)}
BOTH_VENTRICLES = "Lateral ventricles"
# Beyond the brain mask: the bone, without the brain's edge or much of the scalp.
_SKULL_MM = 4.0, 12.0
# The outline of a stripped brain is its mask's, which differs from visit to visit.
_STRIPPED_EDGE_MM = 3.0
_COARSE_MM, _MAP_FWHM_MM = 2.0, 5.0


@dataclass(frozen=True, eq=False)
class SegmentedScan:
    """One visit's T1w, with what the tissue analysis found in it. The images share a grid.

    Attributes
    ----------
    t1w : Volume (x, y, z)
        Without its bias field, and with its skull if it had one.
    tissue : Volume (x, y, z)
        1 for GM, 2 for WM and 3 for CSF.
    structures : Volume (x, y, z)
        CerebrA's numbers.
    warp : Warp
        Its spatial normalisation.
    """

    t1w: Volume
    tissue: Volume
    structures: Volume
    warp: Warp


@dataclass(frozen=True, eq=False)
class VolumeChange:
    """How a brain's volume changed between two visits.

    Attributes
    ----------
    percent : dict of str to float
        For the brain, each tissue and each structure, of the earlier volume. NaN if none is seen.
    percent_map : Volume (x, y, z)
        The same within 5 mm FWHM of each voxel of the halfway space, and 0 outside the brain.
    images : (Volume, Volume)
        Both T1w images in that space, aligned affinely, with white matter at 1.
    compared : Volume of bool (x, y, z)
        Where both show the brain.
    to_later : ndarray (4, 4)
        From that space to the later scan.
    drift_percent : float or None
        The change of the skull's volume, which was put down to the scanner. None without a skull.
    correlation : float
        Of the aligned images: over 0.9 for sound scans by one protocol.
    """

    percent: dict[str, float]
    percent_map: Volume
    images: tuple[Volume, Volume]
    compared: Volume
    to_later: Array
    drift_percent: float | None
    correlation: float


def measure_change(earlier: SegmentedScan, later: SegmentedScan) -> VolumeChange:
    """Measure atrophy directly, by registering two visits to the space halfway between them.

    Parameters
    ----------
    earlier, later : SegmentedScan
        Of one person. In the other order they give the same change, reversed.

    Returns
    -------
    VolumeChange
        Negative where tissue was lost.

    Raises
    ------
    DataError
        If the scans share no brain.

    References
    ----------
    Smith et al. (2002), on SIENA. Reuter et al. (2012), on treating visits alike.
    """
    scans, transform = (earlier, later), later.warp.affine @ np.linalg.inv(earlier.warp.affine)
    for fwhm_mm in (6.0, 2.5):
        either, both = _brains(scans, transform, _COARSE_MM)
        core = either.grid.points_in(~dilate(~both.data, 4, _COARSE_MM))
        if not core.size:
            raise DataError("The two T1w scans share no brain. Look at their masks.")
        transform = align_halfway(earlier.t1w, later.t1w, core, transform, fwhm_mm)
    has_skull = not any(is_stripped(scan.t1w, scan.warp) for scan in scans)
    drift = _skull_scale(scans, transform) if has_skull else 1.0

    spacing_mm = float(np.clip(max(scan.t1w.grid.spacing_mm.min() for scan in scans), 1, 2))
    either, both = _brains(scans, transform, spacing_mm, margin_mm=6)
    grid, sides = both.grid, list(zip(scans, halves(transform), strict=True))
    tissues, structures = zip(
        *(
            [x.resampled(grid, half, order=0).data for x in (s.tissue, s.structures)]
            for s, half in sides
        ),
        strict=True,
    )
    first, second = (
        image.with_data(image.data / np.median(image.data[tissue == 2]))
        for (scan, half), tissue in zip(sides, tissues, strict=True)
        for image in [scan.t1w.antialiased(0.8 * spacing_mm).resampled(grid, half, order=3)]
    )
    inside = both.data if has_skull else ~dilate(~both.data, _STRIPPED_EDGE_MM, spacing_mm)
    field = symmetric_flow(first.data, second.data, inside)
    voxels = Grid(grid.shape, np.eye(4))
    before, after = (jacobian(voxels.points() + half * field, voxels) for half in (-0.5, 0.5))
    after *= np.linalg.det(transform) / drift
    # Volumes are smoothed, and not their ratios, whose noise would add up to growth.
    old, new = (both.with_data(sizes).smoothed(_MAP_FWHM_MM).data for sizes in (before, after))
    return VolumeChange(
        _by_region(tissues, structures, before, after),
        both.with_data(100 * (new / old.clip(0.05) - 1) * either.data),
        (first, second),
        both,
        sides[1][1],
        100 * (drift - 1) if has_skull else None,
        float(np.corrcoef([x.smoothed(2.0).data[inside] for x in (first, second)])[0, 1]),
    )


def _brains(
    scans: tuple[SegmentedScan, ...], transform: Array, spacing_mm: float, margin_mm: float = 14
) -> tuple[Volume, Volume]:
    """In the halfway space, where either scan has its brain mask, and where both do."""
    sides = list(zip(scans, halves(transform), strict=True))
    points = np.hstack(
        [
            transform_points(np.linalg.inv(half), scan.tissue.grid.points_at(marked[::23]))
            for scan, half in sides
            for marked in [np.flatnonzero(scan.tissue.data)]
        ]
    )
    low, high = np.floor(points.min(axis=1)), np.ceil(points.max(axis=1))
    grid = Grid.spanning(low - margin_mm, high + margin_mm, spacing_mm)
    first, second = (scan.tissue.resampled(grid, half, order=0).data > 0 for scan, half in sides)
    return Volume(first | second, grid.affine), Volume(first & second, grid.affine)


def _skull_scale(scans: tuple[SegmentedScan, ...], transform: Array) -> float:
    """How many times larger the vault looks in the later scan. The face and the neck may move."""
    brain = _brains(scans, transform, _COARSE_MM)[0]
    inner, outer = (dilate(brain.data, reach_mm, _COARSE_MM) for reach_mm in _SKULL_MM)
    points = brain.grid.points_in(outer & ~inner)
    for scan, half in zip(scans, halves(transform), strict=True):
        native = transform_points(half, points)
        _, forward, up = transform_points(np.linalg.inv(scan.warp.affine), native)
        is_scanned = scan.t1w.with_data(scan.t1w.data > 0).smoothed(4).sample(native) > 0.9
        points = points[:, is_scanned & (up > np.where(forward > -20, 15, -45))]
    for fwhm_mm in (4.0, 2.0):
        transform = align_halfway(scans[0].t1w, scans[1].t1w, points, transform, fwhm_mm)
    return float(np.linalg.det(transform))


def _by_region(
    tissues: tuple[Array, ...], structures: tuple[Array, ...], before: Array, after: Array
) -> dict[str, float]:
    """A voxel counts half for its label at each visit."""
    names = cerebra().names

    def volumes(labels: tuple[Array, ...]) -> Array:
        both = [visit.ravel().astype(np.intp) for visit in labels]
        return np.array(
            [
                np.sum(
                    [np.bincount(visit, sizes.ravel(), len(names) + 1) for visit in both], axis=0
                )
                for sizes in (before, after)
            ]
        )

    of_tissue, of_structure = volumes(tissues), volumes(structures)
    pairs = {name: of_tissue[:, classes].sum(axis=1) for name, classes in TISSUES.items()}
    pairs[BOTH_VENTRICLES] = of_structure[:, numbers_of(*LATERAL_VENTRICLES)].sum(axis=1)
    pairs |= {name: of_structure[:, index] for index, name in names.items()}
    return {
        name: float(100 * (new / old - 1)) if old else np.nan for name, (old, new) in pairs.items()
    }
