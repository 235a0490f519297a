"""Whole heads whose skull cavity is known: a labelled brain, inside layers drawn at random."""

import numpy as np
from scipy import ndimage

from isobrain.images.morphology import largest_piece, signed_distance_mm, without_holes
from isobrain.images.volumes import Grid, Volume
from isobrain.numerics.arrays import Array
from isobrain.simulation.head import rician
from isobrain.simulation.t1w import CSF, DURA, GM, TYPICAL, VESSELS, WM, smooth_noise

_FAT, _MUSCLE, _SKIN, _BONE, _SOFT, _MARROW = 4, 5, 6, 7, 9, 11
# BrainWeb's images end at the foramen magnum, and graze the scalp.
_PADDING = ((10, 10), (10, 10), (14, 10))
_SPACINGS_MM: list[tuple[float, ...]] = [*[(1, 1, 1)] * 5, *[(2, 2, 2)] * 5]
_SPACINGS_MM += [*[(1, 1, 3)] * 3, *[(1, 1, 7)] * 3]
_SPACINGS_MM += [(1.4, 1.4, 1.4), (5, 1, 1), (2, 3, 2), (3, 3, 3)]


class LayeredHead:
    """From BrainWeb's labels at 1 mm, in RAS order and roughly in standard space."""

    def __init__(self, labels: Volume) -> None:
        corner = np.eye(4)
        corner[:3, 3] = [-before for before, _ in _PADDING]
        below = np.pad(labels.data, ((0, 0), (0, 0), (_PADDING[2][0], 0)), "edge")
        padded = np.pad(below, (*_PADDING[:2], (0, _PADDING[2][1])))
        self.labels = Volume(padded, labels.affine @ corner)
        contents = np.isin(padded, (CSF, GM, WM, VESSELS))
        contents[..., : _PADDING[2][0]] = False
        cavity = without_holes(
            largest_piece(self.labels.with_data(contents).smoothed(4).data > 0.5)
        )
        brain = np.isin(padded, (GM, WM)) & cavity
        hull = ndimage.distance_transform_edt(~brain) <= 5
        # The dura lines the cavity, and BrainWeb labels it apart.
        self._from_cavity_mm = self._distance(cavity, 3) - 0.5
        self._from_hull_mm = self._distance(without_holes(hull), 6) + 5
        x, y, z = self.labels.grid.points()
        # Fluid gathers at the crown, where veins and granulations also thicken the dura.
        self._crown = np.clip((z - 10 - 0.4 * np.abs(x)) / 50, 0, 1)
        # The base of the skull keeps BrainWeb's labels, since it is no stack of layers.
        self._vault = np.clip((z + 25 - 0.3 * y) / 15, 0, 1)

    def _distance(self, mask: Array, fwhm_mm: float) -> Array:
        return self.labels.with_data(signed_distance_mm(mask, 1.0)).smoothed(fwhm_mm).data

    def paint(self, random: np.random.Generator) -> tuple[Volume, Volume]:
        """A sharp T1w with white matter at 1, and the distance out from its skull's inner table."""
        grid, labels = self.labels.grid, self.labels.data
        broad, patchy, fine = (smooth_noise(grid, fwhm, random) for fwhm in (60, 22, 7))
        # From BrainWeb's wide spaces to the skull of a young adult, which touches the cortex.
        snug = np.maximum(self._from_hull_mm - random.uniform(1.0, 2.6), self._from_cavity_mm)
        tightness = np.clip(random.uniform(-0.3, 1.3), 0, 1)
        height = tightness * snug + (1 - tightness) * self._from_cavity_mm

        grey = random.uniform(0.5, 0.9)
        fluid = grey * random.uniform(0.1, 0.65)
        bone = min(fluid, random.uniform(0.02, 0.2))
        fat = random.uniform(0.9, 3.2) if random.random() < 0.85 else random.uniform(0.3, 0.8)
        marrow = min(fat, 2) * random.uniform(0.05, 1) ** 1.5
        muscle = grey * random.uniform(0.5, 1.1)

        levels = np.full(len(TYPICAL), fluid, np.float32)
        levels[[GM, WM, VESSELS]] = grey, 1, random.uniform(0.15, 1 + (random.random() < 0.25))
        atrophy_mm = random.uniform(-2.5, 3.5) + 0.9 * broad + random.uniform(0, 5) * self._crown
        lost = np.clip(self._from_hull_mm + atrophy_mm + 0.5, 0, 1) * np.isin(labels, (GM, WM))
        image = levels[labels] + lost * (fluid - levels[labels])
        dura_mm = random.uniform(0.5, 1.5) + random.uniform(0, 2.5) * self._crown
        dura_mm *= np.exp(0.3 * np.roll(patchy, 40, 0))
        dura = random.uniform(fluid, grey * (1 + (random.random() < 0.15)))
        _cover(image, height + dura_mm, dura)

        vault = np.full(grid.shape, bone, np.float32)
        edge_mm = random.uniform(1.1, 3) * np.exp(0.25 * np.roll(patchy, 40, 1))
        _cover(vault, height - edge_mm, bone + marrow * np.exp(0.35 * patchy + 0.2 * fine))
        layers = [
            (np.maximum(random.uniform(1, 6.5) + 1.6 * np.roll(broad, 70, 1), 0.5), bone),
            (random.uniform(1.3, 3), muscle),
            (np.maximum(random.uniform(-1, 3) + 2 * np.roll(broad, 70, 0), 0.5), fat),
            (random.uniform(1.5, 6), muscle),
            (random.uniform(1, 2.5), 0),
        ]
        for thickness_mm, beyond in layers:
            edge_mm = edge_mm + thickness_mm
            _cover(vault, height - edge_mm, beyond)

        levels[:] = bone
        levels[[0, _FAT, _MUSCLE, _SKIN, _SOFT, _MARROW]] = 0, fat, muscle, muscle, fat / 2, marrow
        levels[[GM, WM, DURA]] = muscle, muscle, random.uniform(bone, muscle)
        base = levels[labels] * np.exp(0.25 * np.roll(fine, 40, 2))
        base += (bone - base) * np.clip(random.uniform(0.8, 2) - height, 0, 1)
        share = self._vault * (random.random() < 0.8)
        _cover(image, height, share * vault + (1 - share) * base)
        shading = np.exp(0.12 * np.clip(height / 10 + 1, 0, 2) * np.roll(broad, 60, 2))
        return self.labels.with_data(image * shading), self.labels.with_data(height)


def _cover(image: Array, height_mm: Array, value: Array | float) -> None:
    """Paint whatever lies above the surface at which the height is 0."""
    image += np.clip(height_mm + 0.5, 0, 1) * (value - image)


def acquired(head: Volume, random: np.random.Generator, white: float = 1.0) -> Volume:
    """As a scanner would see the head: with some voxel size, blur and noise."""
    wanted = np.array(_SPACINGS_MM[random.integers(len(_SPACINGS_MM))]) * random.uniform(0.95, 1.25)
    steps = np.maximum(wanted / head.grid.spacing_mm, 1)
    shape = tuple((head.grid.shape // steps).astype(int).tolist())
    slab_mm = random.uniform(0.7, 1.1) * head.grid.spacing_mm * np.sqrt(steps**2 - 1)
    blurred = head.smoothed(np.hypot(slab_mm, random.uniform(0.3, 2.0)))
    scan = blurred.resampled(Grid(shape, head.affine @ np.diag([*steps, 1])))
    return scan.with_data(rician(scan.data, white * random.uniform(0.003, 0.06), random))
