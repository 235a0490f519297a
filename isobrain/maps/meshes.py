"""The surfaces on which surface maps are shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import sparse

from isobrain.errors import DataError
from isobrain.images.template import nilearn_file
from isobrain.maps.formats import HEMISPHERES, VOLUME, MapFormat
from isobrain.maps.gifti import open_gifti
from isobrain.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Mesh:
    points: Array
    """(vertices, 3), as it is drawn."""
    triangles: Array
    anatomical_points: Array
    """Where the vertices lie in the brain, if that is known, and else `points` again."""
    in_sulcus: Array

    @cached_property
    def edges(self) -> Array:
        return np.vstack([self.triangles[:, pair] for pair in ([0, 1], [1, 2], [2, 0])])

    def label_pieces(self, mask: Array) -> Array:
        """Number the connected pieces of a set of vertices, with 0 outside it."""
        edges = self.edges[mask[self.edges].all(axis=1)]
        graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), (len(mask),) * 2)
        return (sparse.csgraph.connected_components(graph, directed=False)[1] + 1) * mask


def load_mesh(path: Path | str) -> Mesh:
    is_gifti = ".gii" in Path(path).suffixes
    found = open_gifti(path).agg_data(("pointset", "triangle")) if is_gifti else []
    if [np.ndim(array) for array in found] != [2, 2]:
        raise DataError(f"{path} holds no surface. Give a .surf.gii file, of points and triangles.")
    points, triangles = found
    return Mesh(points, triangles, points, np.zeros(len(points), bool))


def fsaverage5(hemisphere: str) -> Mesh:
    def path(kind: str) -> Path:
        side = HEMISPHERES[hemisphere].lower()
        return nilearn_file(f"datasets/data/fsaverage5/{kind}_{side}.gii.gz")

    inflated, pial, white = (load_mesh(path(kind)) for kind in ("infl", "pial", "white"))
    in_sulcus = nib.load(path("sulc")).agg_data() > 0
    return Mesh(inflated.points, inflated.triangles, (pial.points + white.points) / 2, in_sulcus)


def find_mesh(hemisphere: str, vertices: int, given: Sequence[Path | str]) -> Mesh | None:
    """The user's mesh (left, then right) or else fsaverage5, whichever has so many vertices."""
    meshes = [load_mesh(given[list(HEMISPHERES).index(hemisphere)])] if given else []
    meshes.append(fsaverage5(hemisphere))
    return next((mesh for mesh in meshes if len(mesh.points) == vertices), None)


def neighbours_in(form: MapFormat, meshes: Mapping[str, Mesh]) -> sparse.csr_array:
    """1 where two of a flat map's locations touch: along a mesh's edge, or by a voxel's face."""
    pairs = []
    for name, part in form.parts.items():
        places = part.spread(np.arange(form.size), -1)
        if name == VOLUME:
            along = (np.moveaxis(places, axis, 0) for axis in range(3))
            pairs += [
                np.column_stack([indices[1:].ravel(), indices[:-1].ravel()]) for indices in along
            ]
        else:
            pairs.append(places[meshes[name].edges])
    edges = np.vstack(pairs)
    edges = edges[(edges >= 0).all(axis=1)]
    graph = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), (form.size,) * 2)
    return (graph + graph.T > 0).astype(np.float32)
