"""One row for each lesion."""

from typing import NamedTuple

import numpy as np

from isobrain.atlases.cerebra import distance_to_grey, lobes
from isobrain.atlases.naming import Namer
from isobrain.images.regions import find_regions, label_voxels
from isobrain.images.volumes import transform_points
from isobrain.lesions.model import Lesions, ScoredLesions
from isobrain.registration.transforms import Warp
from isobrain.renamed import formerly

PERIVENTRICULAR_MM = 3.0
TOPOGRAPHIES = ("periventricular", "juxtacortical", "infratentorial", "deep")
# From the fluid of a sulcus, through the cortex, to the first white voxel.
_CORTEX_MM = 4.0
PERIVENTRICULAR_ZONE_MM = 10.0
"""The usual depth at which a confluent lesion's volume is divided."""


class Lesion(NamedTuple):
    volume_ml: float
    location: str
    """Periventricular if any of it comes within 3 mm of the lateral ventricles, else deep."""
    peak_probability: float
    x: float
    y: float
    z: float
    standard_x: float
    standard_y: float
    standard_z: float


def name_lesions(lesions: Lesions, namer: Namer) -> list[list[str]]:
    """In the order of `list_lesions`. A lesion's probability is flat, so its middle is its peak."""
    grid, names = lesions.mask.grid, []
    for region in find_regions(label_voxels(lesions.mask.data), lesions.probability.data):
        points = grid.points_at(region.members)
        middle = np.linalg.norm(points.T - points.mean(axis=1), axis=1).argmin()
        names.append(namer(points[:, middle], points))
    return names


def list_lesions(lesions: Lesions, warp: Warp) -> list[Lesion]:
    """The largest first, each at its centre of mass."""
    grid, rows = lesions.mask.grid, []
    probability, distance = lesions.probability.data.ravel(), lesions.to_ventricles_mm.data.ravel()
    regions = find_regions(label_voxels(lesions.mask.data), probability)
    indices = np.reshape(
        [np.mean(np.unravel_index(region.members, grid.shape), axis=1) for region in regions],
        (-1, 3),
    )
    centres = transform_points(grid.affine, indices.T)
    for region, place in zip(
        regions, np.vstack([centres, warp.standard_points(centres)]).T, strict=True
    ):
        location = (
            "periventricular" if distance[region.members].min() <= PERIVENTRICULAR_MM else "deep"
        )
        rows.append(
            Lesion(
                region.size * grid.voxel_ml,
                location,
                float(probability[region.peak]),
                *place.round(1).tolist(),
            )
        )
    return rows


@formerly("class_lesions")
def lesion_topography(judged: ScoredLesions) -> list[tuple[str, float]]:
    """Each one's topography and confidence, in the order of `list_lesions`."""
    lesions, marks, image = judged.lesions, judged.marks, judged.confidence
    below = [k for k, name in lobes().names.items() if name.endswith(("Cerebellum", "Brainstem"))]
    deep = [k for k, name in lobes().names.items() if name.endswith("Deep Region")]
    standard = [image.with_data(coordinate) for coordinate in marks.points]
    rows = []
    for region in find_regions(label_voxels(lesions.mask.data), lesions.probability.data):
        points = lesions.mask.grid.points_at(region.members)
        places = np.array([coordinate.sample(points, 0, None) for coordinate in standard])
        lobe, to_grey_mm = lobes().at(places), distance_to_grey().sample(places, outside=None)
        # Iron darkens the nuclei as fluid does a sulcus, so the atlas must have cortex there too.
        by_sulcus = image.with_data(marks.to_sulci_mm).sample(points, 0, None) <= _CORTEX_MM
        by_cortex = (to_grey_mm < np.where(by_sulcus, _CORTEX_MM, 0)) & ~np.isin(lobe, deep + below)
        if np.isin(lobe, below).mean() > 0.5:
            kind = "infratentorial"
        elif lesions.to_ventricles_mm.data.flat[region.members].min() <= PERIVENTRICULAR_MM:
            kind = "periventricular"
        else:
            kind = "juxtacortical" if by_cortex.any() else "deep"
        rows.append((kind, float(image.sample(points, 0, None).max())))
    return rows


def volumes_by_depth(lesions: Lesions) -> list[tuple[float, float]]:
    """Each one's mL within 10 mm of the ventricles and beyond, in the order of `list_lesions`."""
    near, voxel_ml = (
        lesions.to_ventricles_mm.data <= PERIVENTRICULAR_ZONE_MM,
        lesions.mask.grid.voxel_ml,
    )
    regions = find_regions(label_voxels(lesions.mask.data), lesions.probability.data)
    counts = [(int(near.flat[region.members].sum()), region.size) for region in regions]
    return [(within * voxel_ml, (size - within) * voxel_ml) for within, size in counts]
