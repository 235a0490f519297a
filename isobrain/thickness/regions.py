"""The thickness of the named cortex: by voxel, by region, and on fsaverage5."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from isobrain.atlases import cerebra
from isobrain.images.volumes import Volume, transform_points
from isobrain.maps.meshes import fsaverage5
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import Warp
from isobrain.thickness.partial_volume import tissue_shares
from isobrain.thickness.projection import cortical_thickness

SURFACE_FWHM_MM = 8.0
# A ray that runs on into these has left the cortex.
_BESIDE_CORTEX = (*cerebra.CEREBELLAR_CORTEX, "Hippocampus", "Amygdala")
_NOT_CORTEX = (
    *_BESIDE_CORTEX,
    *cerebra.NUCLEI,
    *cerebra.VENTRICLES,
    *cerebra.CEREBELLAR_WHITE,
    *cerebra.MIXED,
)
# fsaverage lies in MNI305. This is FreeSurfer's published transform from there to MNI152.
_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)
_SIDES = {"L": "Left", "R": "Right"}
# The share of a vertex's surroundings that must be cortex in the atlas, or it is medial wall.
_LEAST_CORTEX = 0.15


def cortical_regions(side: str = "") -> dict[int, str]:
    """CerebrA's 62, or the 31 of the hemisphere L or R."""
    return {
        index: name
        for index, name in cerebra.cerebra().names.items()
        if cerebra.without_side(name) not in _NOT_CORTEX and name.startswith(_SIDES.get(side, ""))
    }


@dataclass(frozen=True, eq=False)
class Cortex:
    """The cortical thickness of one T1w. The images share a grid, cropped to the brain.

    Attributes
    ----------
    thickness : Volume (x, y, z)
        In mm, and 0 outside the cerebral cortex.
    inner_layer : Volume (x, y, z)
        CerebrA's numbers, in the voxels of cortex that touch white matter. Means are taken there,
        so that thick cortex weighs by its area, and not by its volume.
    """

    thickness: Volume
    inner_layer: Volume

    def mean_mm(self, *regions: int) -> float:
        values = self.thickness.data[self._inside][np.isin(self._regions, regions)]
        return float(values.mean(dtype=float)) if values.size else np.nan

    def on_surface(self, side: str, warp: Warp) -> Array:
        """At fsaverage5's vertices, with NaN on the medial wall and where no cortex was seen."""
        regions = list(cortical_regions(side))
        vertices = transform_points(_TO_MNI152, fsaverage5(side).anatomical_points.T)
        is_ours, atlas = np.isin(self.inner_layer.data, regions), cerebra.cerebra().labels
        total, weight = (
            self.thickness.with_data(values)
            .smoothed(SURFACE_FWHM_MM)
            .sample(warp.native_points(vertices))
            for values in (self.thickness.data * is_ours, is_ours)
        )
        expected = atlas.with_data(np.isin(atlas.data, regions)).smoothed(5.0).sample(vertices)
        return np.where(
            (expected > _LEAST_CORTEX) & (weight > 0.003), total / weight.clip(1e-9), np.nan
        )

    @cached_property
    def _inside(self) -> tuple[Array, ...]:
        return np.nonzero(self.inner_layer.data)

    @cached_property
    def _regions(self) -> Array:
        return self.inner_layer.data[self._inside]


def measure_cortex(t1w: Volume, probabilities: Volume, structures: Volume) -> Cortex:
    """Measure cortical thickness, with the fluid of narrow sulci taken out by its darkness.

    Parameters
    ----------
    t1w : Volume (x, y, z)
        Without its bias field.
    probabilities : Volume (x, y, z, 3)
        Of GM, WM and CSF on the same grid, as `Tissues` has them.
    structures : Volume (x, y, z)
        CerebrA's numbers on that grid.

    Returns
    -------
    Cortex
        The map, from which regional means and surface maps follow.
    """
    brain = np.asarray(probabilities.canonical().data.any(axis=3))
    t1w, probabilities, structures = (
        image.canonical().cropped_to(brain, 3) for image in (t1w, probabilities, structures)
    )
    is_cortex = np.isin(structures.data, list(cortical_regions()))
    shares = tissue_shares(t1w, probabilities, is_cortex)
    shares.data[np.isin(structures.data, cerebra.numbers_of(*_BESIDE_CORTEX))] = 0
    thickness = cortical_thickness(shares).data * is_cortex
    inner = ndimage.binary_dilation(shares.data[..., 1] > 0.5) & (thickness > 0)
    return Cortex(
        t1w.with_data(thickness), t1w.with_data((structures.data * inner).astype(np.uint8))
    )
