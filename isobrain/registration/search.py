"""A coarse search for where one image lies in another, wherever their headers put them."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import fft

from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import rigid_matrix

# A sliver of the head can correlate well with anything.
_LEAST_OVERLAP = 0.5


def levelled(image: Volume, cap: float = 1.0) -> Volume:
    """In units of the head's typical brightness, and capped so that fat cannot lead a match."""
    typical = np.percentile(image.data[image.data >= image.data.mean()], 60)
    return image.with_data(np.clip(image.data / typical, 0, cap))


def flattened(image: Volume, fwhm_mm: float) -> Volume:
    """Over the local mean of its head, which removes any bias field, and some anatomy with it.

    Far out in the air, that mean tends to the head's median.
    """
    head = image.data > 0.2 * np.percentile(image.data[image.data >= image.data.mean()], 75)
    total, weight = (
        image.with_data(data).smoothed(fwhm_mm).data for data in (image.data * head, head)
    )
    local = (total + 0.02 * np.median(image.data[head])) / (weight + 0.02)
    return levelled(image.with_data(image.data / local), cap=2.0)


def poses(pitches_deg: Iterable[float], scales: Iterable[float] = (1.0,)) -> list[Array]:
    """Starting poses. Heads differ most in how far they nod, and in size."""
    origin = np.zeros(3)
    return [
        rigid_matrix(origin, np.radians([pitch, 0, 0]), origin) @ np.diag([*[scale] * 3, 1])
        for scale in scales
        for pitch in pitches_deg
    ]


def locate(
    pattern: Volume,
    mask: Array,
    scene: Volume,
    candidates: Iterable[Array],
    spacing_mm: float = 6.0,
) -> Array:
    """The transform from `pattern` to `scene` that correlates best inside the pattern's mask."""
    found = placements(pattern, mask, scene, candidates, spacing_mm)
    return max(found, key=lambda placement: placement[0])[1]


def placements(
    pattern: Volume, mask: Array, scene: Volume, candidates: Iterable[Array], spacing_mm: float
) -> Iterator[tuple[float, Array]]:
    """For each candidate pose, the best correlation of any translation, and that transform.

    Every translation is scored at once, with Fourier transforms (Padfield 2012). What lies outside
    either mask or field of view, such as a neck, is ignored. The spacing may be coarse, since the
    search need only come within reach of a refinement.
    """
    grid = scene.grid.upright(spacing_mm)
    values = levelled(scene).antialiased(spacing_mm).resampled(grid, outside=np.nan).data
    seen, values = np.isfinite(values), np.nan_to_num(values)

    box = pattern.cropped_to(mask).grid
    reach_mm = np.full(3, 0.55 * box.extent_mm.max())
    window = Grid.spanning(-reach_mm, reach_mm, spacing_mm)
    size, lags = zip(*map(_lags, grid.shape, window.shape), strict=True)
    tried = np.ix_(*lags)
    scene_spectra = [fft.rfftn(part.astype(np.float32), size) for part in (seen, values, values**2)]
    blurred = levelled(pattern).antialiased(spacing_mm)

    for pose in candidates:
        window_to_pattern = np.linalg.inv(pose)
        window_to_pattern[:3, 3] = box.centre_mm
        inside = pattern.with_data(mask).resampled(window, window_to_pattern, order=0).data
        posed = blurred.resampled(window, window_to_pattern).data * inside
        scores = _masked_correlation(scene_spectra, posed, inside, size, seen.sum())[tried]
        best = np.unravel_index(scores.argmax(), scores.shape)
        lag = np.array([along[at] for along, at in zip(lags, best, strict=True)])
        shift = np.eye(4)
        shift[:3, 3] = grid.affine[:3, 3] + lag * spacing_mm - window.affine[:3, 3]
        yield float(scores.max()), shift @ np.linalg.inv(window_to_pattern)


def _lags(scene: int, window: int) -> tuple[int, Array]:
    """Along one axis, the shifts worth trying, after the length at which none of them wraps around.

    A scene that is deep enough to hold a brain holds its centre. A slab may lie anywhere in it.
    """
    overhang = window // 2 + 1 if scene > 0.75 * window else window
    length = fft.next_fast_len(max(scene + overhang, window), True)
    return length, np.arange(-overhang, scene + overhang - window)


def _masked_correlation(
    scene_spectra: list[Array], pattern: Array, inside: Array, size: Sequence[int], scene_size: int
) -> Array:
    seen, scene, scene_squared = scene_spectra
    mask, values, squares = (
        fft.rfftn(part.astype(np.float32), size).conj() for part in (inside, pattern, pattern**2)
    )

    def total(spectrum: Array) -> Array:
        return fft.irfftn(spectrum, size)

    count = np.maximum(total(seen * mask), 1)
    scene_sum, pattern_sum = total(scene * mask), total(seen * values)
    covariance = total(scene * values) - scene_sum * pattern_sum / count
    scene_spread = total(scene_squared * mask) - scene_sum**2 / count
    pattern_spread = total(seen * squares) - pattern_sum**2 / count
    correlation = covariance / np.sqrt(np.maximum(scene_spread * pattern_spread, 1e-3))
    # A small overlap correlates well by chance, so it counts for less.
    overlap = count / int(min(inside.sum(), scene_size))
    return np.where(overlap >= _LEAST_OVERLAP, correlation * overlap**0.25, -1)
