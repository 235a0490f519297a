"""More scans from few: thicker slices, other contrast, noise, new lesions, and none at all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from isobrain.images.morphology import dilate
from isobrain.lesions.landmarks import Landmarks
from isobrain.lesions.normal_brightness import normally_bright
from isobrain.lesions.prepare import PreparedFlair
from isobrain.numerics.arrays import Array
from isobrain.simulation.t1w import smooth_noise

Labelled = tuple[PreparedFlair, Array]


def augmented(
    scan: PreparedFlair, truth: Array, marks: Landmarks, random: np.random.Generator
) -> Iterator[Labelled]:
    """Five variants: fainter, healed, with more lesions, with only new ones, and misregistered."""
    healed, nothing = _healed(scan, truth, marks, random)
    sown, more = _sown(scan, truth, marks, random)
    thin_sown = _sown(healed, nothing, marks, random)
    for variant, thickness_mm in (
        ((_faded(scan, truth, marks, random), truth), 3),
        ((_normally_bright(healed, nothing, marks, random), nothing), 1),
        ((_normally_bright(sown, more, marks, random), more), 5),
        ((_normally_bright(*thin_sown, marks, random), thin_sown[1]), 1),
        ((_misregistered(scan, random), truth), 1),
    ):
        yield _rescanned(*_thickened(*variant, thickness_mm), random)


def _misregistered(scan: PreparedFlair, random: np.random.Generator) -> PreparedFlair:
    """Where the template expects white matter there is then real cortex, which is no lesion.

    A FLAIR alone is registered worse, so this is for the classifier that has no T1w.
    """
    warp = scan.warp
    error_mm = np.stack([3 * smooth_noise(warp.forward.grid, 30, random) for _ in "xyz"], axis=-1)
    forward = warp.forward.with_data(warp.forward.data - error_mm)
    backward = warp.backward.with_data(warp.backward.data + error_mm)
    warp = replace(warp, forward=forward, backward=backward)
    return replace(scan, warp=warp, t1w=None, white=None)


def _white_level(scan: PreparedFlair, marks: Landmarks) -> float:
    solid = scan.mask & ~marks.fluid
    return float(np.median(scan.flair.data[solid] / marks.relative.data[solid]))


def _faded(
    scan: PreparedFlair, truth: Array, marks: Landmarks, random: np.random.Generator
) -> PreparedFlair:
    """On many scanners a lesion is no brighter than the cortex."""
    near = scan.flair.with_data(dilate(truth, 2.0, scan.flair.grid.spacing_mm)).smoothed(2).data
    excess = np.maximum(marks.relative.data - 1, 0) * _white_level(scan, marks)
    faded = scan.flair.data - random.uniform(0, 0.4) * near * excess
    return replace(scan, flair=scan.flair.with_data(faded))


def _healed(
    scan: PreparedFlair, truth: Array, marks: Landmarks, random: np.random.Generator
) -> Labelled:
    wound = dilate(truth, 2.0, scan.flair.grid.spacing_mm) & ~marks.fluid & scan.mask
    normal = _white_level(scan, marks) * random.normal(1.03, marks.noise + 0.01, truth.shape)
    healed = replace(scan, flair=scan.flair.with_data(np.where(wound, normal, scan.flair.data)))
    return _with_t1w_scaled(healed, wound, 1.0, 1.0), np.zeros_like(truth)


def _normally_bright(
    scan: PreparedFlair, truth: Array, marks: Landmarks, random: np.random.Generator
) -> PreparedFlair:
    """With the corticospinal tracts, the choroid plexus and the caps as a 3-D FLAIR shows them."""
    grid, places, level = scan.flair.grid, normally_bright(marks.points), _white_level(scan, marks)
    rough_mm = 1.5 * smooth_noise(grid, 6, random)
    plexus = (places["atlas_plexus"] < random.uniform(4, 7) + rough_mm) & (
        marks.to_ventricles_mm < 1.1
    )
    lining = (marks.to_ventricles_mm < random.uniform(1.1, 3)) & ~marks.fluid
    caps = lining & (places["atlas_caps"] < 7 + rough_mm)
    thin = (marks.to_ventricles_mm < 1.5) & ~marks.fluid & (smooth_noise(grid, 25, random) > -0.3)
    septum = (
        (np.abs(marks.points[0]) < 3)
        & (marks.to_ventricles_mm < 3)
        & (marks.priors.white < 0.7)
        & ~marks.fluid
    )
    image = scan.flair.data / level + random.uniform(0.12, 0.32) * places["atlas_corticospinal"]
    for where in (plexus, caps | thin | septum):
        peak = marks.cortex + random.uniform(0, 0.3) + 0.08 * smooth_noise(grid, 3, random)
        image += scan.flair.with_data(where).smoothed(1.5).data * np.maximum(peak - image, 0)
    bright = np.where(truth | ~scan.mask, scan.flair.data, level * image)
    return _with_t1w_scaled(
        replace(scan, flair=scan.flair.with_data(bright)), plexus & ~truth, 0.6, 0
    )


def _sown(
    scan: PreparedFlair, truth: Array, marks: Landmarks, random: np.random.Generator
) -> Labelled:
    """Confluent lesions that spread from the ventricles, as in small-vessel disease, and spots."""
    grid = scan.flair.grid
    reach_mm = random.uniform(0, 7) + 5 * smooth_noise(grid, 20, random)
    confluent = (
        (marks.to_ventricles_mm < reach_mm)
        & (reach_mm > 4)
        & (np.abs(marks.points[0]) > 12)
        & (marks.points[2] > 0)
    )
    spots = smooth_noise(grid, 6, random) > 2.7
    new = (confluent | spots) & (marks.priors.white > 0.7) & (marks.to_sulci_mm > 4)
    # Small ones also lie under the cortex, and in the brainstem and the cerebellum.
    white = marks.priors.white > 0.6 if scan.white is None else scan.white > 0.8
    new |= (smooth_noise(grid, 4, random) > 3.0) & white & (marks.to_sulci_mm > 2.5)
    new &= scan.mask & ~marks.fluid
    peak = marks.cortex + random.uniform(0.12, 0.45) + 0.05 * smooth_noise(grid, 8, random)
    peak = np.where(confluent, peak, (peak + 1.25) / 2)
    share = scan.flair.with_data(new).smoothed(2.5).data
    rise = (
        share * np.maximum(peak - marks.relative.data, 0) * ~marks.fluid * _white_level(scan, marks)
    )
    sown = replace(scan, flair=scan.flair.with_data(scan.flair.data + rise))
    new = (share > 0.5) & ~marks.fluid
    return _with_t1w_scaled(sown, new, random.uniform(0.7, 0.95), random.uniform(0, 1)), truth | new


def _with_t1w_scaled(
    scan: PreparedFlair, where: Array, brightness: float, white: float
) -> PreparedFlair:
    """Set the T1w there, in units of its white matter."""
    if scan.t1w is None or scan.white is None:
        return scan
    level = brightness * np.median(scan.t1w[scan.white > 0.5])
    return replace(
        scan, t1w=np.where(where, level, scan.t1w), white=np.where(where, white, scan.white)
    )


def _thickened(scan: PreparedFlair, truth: Array, thickness_mm: float) -> Labelled:
    if (step := round(thickness_mm / scan.flair.grid.spacing_mm[2])) < 2:
        return scan, truth

    def slabs(data: Array) -> Array:
        return ndimage.uniform_filter1d(data.astype(np.float32), step, axis=2)[..., ::step]

    thick = replace(
        scan.flair, data=slabs(scan.flair.data), affine=scan.flair.affine @ np.diag([1, 1, step, 1])
    )
    t1w, white = (None if data is None else slabs(data) for data in (scan.t1w, scan.white))
    return replace(scan, flair=thick, mask=slabs(scan.mask) > 0.5, t1w=t1w, white=white), slabs(
        truth
    ) > 0.45


def _rescanned(scan: PreparedFlair, truth: Array, random: np.random.Generator) -> Labelled:
    relative = np.maximum(scan.flair.data, 0) / np.median(scan.flair.data[scan.mask])
    image = relative ** random.uniform(0.75, 1.35) + random.normal(
        0, random.uniform(0, 0.04), truth.shape
    )
    return replace(scan, flair=scan.flair.with_data(image.astype(np.float32))), truth
