"""T1-weighted scans of one labelled head, as different scanners and ages would show it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from isobrain.atlases.cerebra import (
    CEREBELLAR_CORTEX,
    CEREBELLAR_WHITE,
    LATERAL_VENTRICLES,
    PALE_CORTEX,
    distance_to,
)
from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import Warp
from isobrain.simulation.head import rician

# BrainWeb's labels: air, CSF, GM, WM, fat, muscle, skin, skull, vessels, soft tissue, dura, marrow.
CSF, GM, WM, VESSELS, DURA = 1, 2, 3, 8, 10
TYPICAL = np.array([0, 0.25, 0.65, 1, 1.4, 0.55, 0.7, 0.1, 0.4, 0.8, 0.45, 0.9], np.float32)
_SPACINGS_MM = [(1, 1, 1)] * 7 + [(1, 1, 3)] * 2 + [(1, 1, 1.5), (1, 1.5, 1), (2, 2, 2), (1, 1, 6)]
_NOISE = (0.02, 0.08, 0.12, 0.16, 0.22, 0.3, 0.45, 0.65)
"""In units of the gap between grey and white matter."""
# CerebrA keeps just inside the pale nuclei's faint edges.
_NUCLEUS_MARGIN_MM = 0.3
_REGIONS = (
    ("Thalamus",),
    ("Putamen",),
    ("Caudate",),
    (*CEREBELLAR_CORTEX, *CEREBELLAR_WHITE, "Brainstem"),
    ("Pallidum",),
    PALE_CORTEX,
)


class Scanned(NamedTuple):
    t1w: Volume
    labels: Array
    """1 GM, 2 WM, and 3 for all else."""


def smooth_noise(grid: Grid, fwhm_mm: float, random: np.random.Generator) -> Array:
    """Of unit deviation."""
    coarse = grid.upright(fwhm_mm / 2)
    field = ndimage.gaussian_filter(random.normal(size=coarse.shape), 0.85, mode="wrap")
    return Volume(field / field.std(), coarse.affine).resampled(grid, outside=None).data


class LabelledHead:
    """BrainWeb's labels came from intensities, which lose the pale nuclei to white matter.

    Raters count those as grey, so here they are grey wherever the atlas has them.
    """

    def __init__(self, labels: Volume, warp: Warp) -> None:
        points = warp.standard_points(labels.grid.points())
        distances = [distance_to(*region).sample(points, outside=None) for region in _REGIONS]
        self._regions = [np.clip(1.5 - distance / 2, 0, 1) for distance in distances]
        nuclei = np.minimum(distances[0], distances[4]) < _NUCLEUS_MARGIN_MM
        self._regained = nuclei & (labels.data == WM)
        self.labels = labels.with_data(np.where(self._regained, GM, labels.data).astype(np.uint8))
        self._in_white_mm = ndimage.distance_transform_edt(
            np.isin(self.labels.data, (WM, CSF)), labels.grid.spacing_mm
        ).astype(np.float32)
        to_ventricles = distance_to(*LATERAL_VENTRICLES).sample(points, outside=None)
        self._by_ventricles = np.clip(1 - to_ventricles / 7, 0, 1)

    def scan(self, random: np.random.Generator) -> Scanned:
        # A spin echo has little contrast, and its nuclei and cerebellum may pass for white matter.
        flatness = random.uniform(0.3, 1) * (random.random() < 0.4)
        grey = random.uniform(0.52, 0.8) * (1 - flatness) + 0.92 * flatness
        image = self._painted(grey, flatness, random)

        spacing = np.array(_SPACINGS_MM[random.integers(len(_SPACINGS_MM))], float)
        grid = self.labels.grid
        coarse = Grid(
            tuple((grid.shape // spacing).astype(int).tolist()),
            grid.affine @ np.diag([*spacing, 1]),
        )
        slab_mm = 0.75 * np.sqrt(spacing**2 - 1)
        blur_mm = np.hypot(slab_mm, random.uniform(1.0, 2.2))
        blurred = image.smoothed(blur_mm).resampled(coarse)
        deviation = (1 - grey) * random.choice(_NOISE) * (1 + flatness) / spacing.prod() ** 0.25
        t1w = blurred.with_data(rician(blurred.data, deviation, random))
        if random.random() < 0.25 + 0.6 * flatness:  # Many scans were interpolated once already.
            t1w = t1w.smoothed(random.uniform(0.8, 1.3 + flatness * np.array([0.5, 0.5, 2.5])))
        # A rater sees each voxel's mixture, and not the sharper anatomy that was blurred into it.
        shares = [
            self.labels.with_data(self.labels.data == tissue)
            .smoothed(blur_mm)
            .resampled(coarse)
            .data
            for tissue in (GM, WM)
        ]
        return Scanned(t1w, 1 + np.argmax([*shares, 1 - shares[0] - shares[1]], axis=0))

    def _painted(self, grey: float, flatness: float, random: np.random.Generator) -> Volume:
        """Without blur or noise, and with white matter near 1."""
        grid, labels = self.labels.grid, self.labels.data
        levels = TYPICAL * random.uniform(0.7, 1.3, len(TYPICAL)).astype(np.float32)
        levels[[CSF, GM, WM]] = grey * (random.uniform(0.15, 0.55) + 0.15 * flatness), grey, 1
        levels[[VESSELS, DURA]] = random.uniform(0.2, 1.1), grey * random.uniform(0.3, 0.9)
        if random.random() < 0.1 + 0.5 * flatness:  # After a contrast agent.
            levels[[VESSELS, DURA]] = random.uniform([1.4, 0.8], [2.6, 1.6])

        # How far grey matter is toward white, and white toward grey.
        realism = 1.0 if flatness else min(1.0, random.uniform(0, 2.5))
        myelin = random.uniform([0.3, 0.2, 0.0, 0.0, 0.6, 0.0], [0.7, 0.55, 0.3, 0.25, 0.95, 0.35])
        myelin += flatness * random.uniform([0.2] * 5 + [0], [0.75, 0.7, 0.7, 0.7, 0.3, 0])
        paler = np.max(
            [share * region for share, region in zip(myelin, self._regions, strict=True)], axis=0
        )
        paler = realism * (paler + (0.08 + 0.1 * flatness) * smooth_noise(grid, 25, random))
        paler[self._regained] = np.maximum(paler, 0.55 + 0.35 * paler)[self._regained]
        darker = random.uniform(0, 0.25) * self._regions[3]
        darker = realism * (darker + (0.06 + 0.1 * flatness) * smooth_noise(grid, 12, random))
        if random.random() < 0.4:
            darker += self._leukoaraiosis(random)
        image = levels[labels] + (1 - grey) * (paler * (labels == GM) - darker * (labels == WM))
        shading = np.exp(random.uniform(0, 0.03) * smooth_noise(grid, 90, random))
        return self.labels.with_data(image * shading)

    def _leukoaraiosis(self, random: np.random.Generator) -> Array:
        """Patches as dark as grey matter, most by the ventricles. The U-fibres are spared."""
        grid = self.labels.grid
        damage = smooth_noise(grid, 20, random) + 0.4 * smooth_noise(grid, 6, random)
        damage += 2 * self._by_ventricles - random.uniform(0.3, 2)
        deep = np.clip((self._in_white_mm - 2) / 2, 0, 1)
        return random.uniform(0.6, 1.4) * np.clip(damage, 0, 1) * deep
