"""A FLAIR's segments, and features of them that mean the same on any scanner."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from isobrain.anatomy.atlas import ventricle_distance_mm
from isobrain.atlases.cerebra import NUCLEI, distance_to, distance_to_grey
from isobrain.lesions.curvature import curvature_maps
from isobrain.lesions.hierarchy import hierarchical_level_set
from isobrain.lesions.landmarks import Landmarks
from isobrain.lesions.lining import lining_maps
from isobrain.lesions.normal_brightness import normally_bright
from isobrain.lesions.own_contrast import cortex_maps, over_t1w_peers
from isobrain.lesions.prepare import PreparedFlair
from isobrain.numerics.arrays import Array, unmask
from isobrain.renamed import formerly

# Where a healthy FLAIR is bright, or flow makes it so.
_STRUCTURES = {
    "atlas_brainstem": ("Brainstem", "Ventral Diencephalon"),
    "atlas_nuclei": NUCLEI,
    "atlas_limbic": (
        "Hippocampus",
        "Amygdala",
        "Insula",
        "Rostral Anterior Cingulate",
        "Medial Orbitofrontal",
    ),
}
FLAIR_FEATURES = (
    *("over_white", "over_cortex", "z_score", "over_surroundings", "blob_small", "blob_large"),
    *("near_peak", "far_peak", "share_of_near_peak", "share_of_far_peak"),
    *("bright_white_near", "bright_white_far", "bright_in_white", "normal_white_around"),
    *("fluid_near", "fluid_far", "to_ventricles", "to_sulci"),
    *("prior_white", "prior_white_around", "prior_grey", "prior_fluid", "depth"),
    *("isolation", "isolation_in_plane", "spot_in_white"),
    *("lateral", "volume", "deviation", "entropy", "spread"),
    *("over_mirror", "mirror", "atlas_ventricles", "atlas_grey", *_STRUCTURES),
    *("atlas_corticospinal", "atlas_plexus", "atlas_caps", "over_normal"),
    *("share_of_cortex", "over_near_cortex"),
    *("roundness_small", "ridge_small", "roundness_large", "ridge_large"),
    *("enclosed", "share_beyond_lining", "over_lining"),
)
T1W_FEATURES = ("t1w", "t1w_around", "white", "white_near", "white_far", "over_t1w_peers")
FEATURES = FLAIR_FEATURES + T1W_FEATURES

# In units of white matter. Finer steps would split a quiet scan without end.
_FINEST_CONTRAST = 0.012
_ENTROPY_BINS = 8
_MIRROR_SLACK_MM = 2.5
_ISOLATION_LEVELS = 1 + np.geomspace(0.04, 0.6, 9, dtype=np.float32)


class Segments(NamedTuple):
    labels: Array
    """Numbered from 1, on the prepared grid."""
    rows: Array
    """(segments, features). The T1w's come last, if there is one."""


@formerly("describe_segments")
def segment_features(scan: PreparedFlair, marks: Landmarks) -> Segments:
    image, spacing = marks.relative, marks.relative.grid.spacing_mm
    # Only what is brighter than ordinary tissue can be a lesion.
    bright = marks.region & (image.data > marks.tissue[0] + 0.3 * marks.tissue[1])
    labels = hierarchical_level_set(
        image.data, bright, spacing, noise=max(_FINEST_CONTRAST, marks.noise / 4)
    )
    segment = labels[bright] - 1
    sizes = np.bincount(segment)

    def mean(values: Array) -> Array:
        return np.bincount(segment, values) / sizes

    def variance(values: Array) -> Array:
        return mean((values - mean(values)[segment]) ** 2)

    columns = {
        name: mean(np.broadcast_to(values, bright.shape)[bright])
        for name, values in voxel_maps(scan, marks)
    }
    values = image.data[bright]
    bins = (values / _FINEST_CONTRAST).astype(int) % _ENTROPY_BINS
    counts = np.bincount(segment * _ENTROPY_BINS + bins, minlength=len(sizes) * _ENTROPY_BINS)
    volume = sizes * spacing.prod()
    columns |= {
        "volume": volume,
        "deviation": np.sqrt(variance(values)),
        "entropy": special.entr(counts.reshape(-1, _ENTROPY_BINS) / sizes[:, None]).sum(axis=1),
        # Least for a ball, and large for the sheets that cortex makes.
        "spread": np.sqrt(sum(map(variance, image.grid.points_in(bright)))) / np.cbrt(volume),
    }
    names = FLAIR_FEATURES if scan.t1w is None else FEATURES
    return Segments(labels, np.column_stack([columns[name] for name in names]).astype(np.float32))


def voxel_maps(scan: PreparedFlair, marks: Landmarks) -> Iterator[tuple[str, Array | float]]:
    """One at a time, since each is as large as the image."""
    image, priors, spacing = marks.relative.data, marks.priors, marks.relative.grid.spacing_mm

    def around(values: Array, fwhm_mm: float) -> Array:
        return marks.relative.with_data(values).smoothed(fwhm_mm).data

    centre, deviation = marks.tissue
    solid = scan.mask & ~marks.fluid
    z = (image - centre) / deviation
    yield "over_white", image - 1
    yield "over_cortex", image - marks.cortex
    yield "z_score", z
    normal = solid & (image < marks.cortex)
    surroundings = (around(image * normal, 12) + 0.01) / (around(normal, 12) + 0.01)
    yield "over_surroundings", (image - surroundings) / deviation
    # Fluid is filled in, or every edge of it would look like a bright spot.
    filled = np.where(solid, z, 0)
    yield "blob_small", filled - around(filled, 5)
    yield "blob_large", around(filled, 2) - around(filled, 11)
    for name, reach_mm in (("near", 2.0), ("far", 4.5)):
        peak = ndimage.maximum_filter(image, 2 * np.rint(reach_mm / spacing).astype(int) + 1)
        yield f"{name}_peak", (peak - centre) / deviation
        yield f"share_of_{name}_peak", (image - 1) / np.maximum(peak - 1, 0.01)

    white_around = around(priors.white, 6)
    suspect = np.clip((image - marks.cortex) / deviation, 0, 2) * np.clip(
        2 * white_around - 0.3, 0, 1
    )
    yield "bright_white_near", around(suspect, 4)
    yield "bright_white_far", around(suspect, 14)
    yield "bright_in_white", z * white_around
    yield "normal_white_around", around(solid & (image < centre + 0.3 * deviation), 7)
    yield "fluid_near", around(~solid, 3)
    yield "fluid_far", around(~solid, 9)
    yield "to_ventricles", marks.to_ventricles_mm
    yield "to_sulci", marks.to_sulci_mm
    yield "prior_white", priors.white
    yield "prior_white_around", white_around
    yield "prior_grey", priors.grey
    yield "prior_fluid", priors.fluid
    yield "depth", priors.depth_mm
    smooth = marks.relative.smoothed(1.5).data
    grey = (marks.to_sulci_mm < 2.5) | (priors.grey > 0.85)
    isolation, in_plane = (
        _isolation(smooth, grey, axes)
        for axes in (range(3), np.argsort(spacing.round(1), stable=True)[:2])
    )
    yield "isolation", isolation
    yield "isolation_in_plane", in_plane
    yield (
        "spot_in_white",
        in_plane
        * np.clip(2 * white_around - 0.8, 0, 1)
        * np.clip(marks.to_sulci_mm / 4 - 0.5, 0, 1),
    )
    # The other two coordinates would only learn where a few people happened to have lesions.
    yield "lateral", np.abs(marks.points[0])
    yield from _by_atlas(scan, marks, smooth)
    for maps in (cortex_maps, curvature_maps, lining_maps):
        yield from maps(scan, marks)

    if scan.t1w is not None and scan.white is not None:
        t1w = scan.t1w / np.median(scan.t1w[scan.mask & (priors.white > 0.9)])
        yield "t1w", t1w
        yield "t1w_around", around(t1w, 6)
        yield "white", scan.white
        yield "white_near", around(scan.white, 4)
        yield "white_far", around(scan.white, 9)
        yield "over_t1w_peers", over_t1w_peers(t1w, scan, marks)


def _by_atlas(scan: PreparedFlair, marks: Landmarks, smooth: Array) -> Iterator[tuple[str, Array]]:
    """What is bright in both hemispheres, or in certain structures, is mostly normal."""
    points, (centre, deviation) = marks.points[:, marks.region], marks.tissue
    reach = 2 * np.rint(_MIRROR_SLACK_MM / scan.flair.grid.spacing_mm).astype(int) + 1
    opposite = scan.warp.native_points(points * np.array([[-1], [1], [1]], np.float32))
    mirror = scan.flair.with_data(ndimage.maximum_filter(smooth, reach)).sample(opposite)
    maps = {
        "over_mirror": (smooth[marks.region] - np.maximum(mirror, 1)) / deviation,
        "mirror": (mirror - centre) / deviation,
        "atlas_ventricles": ventricle_distance_mm(points),
        "atlas_grey": distance_to_grey().sample(points, outside=None),
    }
    maps |= normally_bright(points)
    allowed = np.maximum.reduce(
        [
            0.3 * maps["atlas_corticospinal"],
            *(0.5 * np.clip(2 - maps[name] / 4, 0, 1) for name in ("atlas_plexus", "atlas_caps")),
        ]
    )
    maps["over_normal"] = (smooth[marks.region] - allowed - centre) / deviation
    for name, structures in _STRUCTURES.items():
        maps[name] = distance_to(*structures).sample(points, outside=None)
    return ((name, unmask(values, marks.region)) for name, values in maps.items())


def _isolation(image: Array, grey: Array, axes: Iterable[int]) -> Array:
    """How far a voxel rises above the brightest path that joins it to grey matter.

    Cortex is all of a piece, so this finds a lesion that is no brighter than the cortex.
    """
    neighbours = np.zeros((3, 3, 3), bool)
    for axis in axes:
        np.moveaxis(neighbours, axis, 0)[:, 1, 1] = True
    joined_at = np.ones(image.shape, np.float32)
    for level in _ISOLATION_LEVELS:
        pieces, count = ndimage.label(image > level, neighbours)
        joined = np.zeros(count + 1, bool)
        joined[pieces[grey]], joined[0] = True, False
        joined_at[joined[pieces]] = level
    return np.maximum(np.minimum(image, _ISOLATION_LEVELS[-1]) - joined_at, 0)
