"""Sets on inflated hemispheres, drawn without OpenGL."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from isobrain.figures.slices import add_legend
from isobrain.maps.meshes import Mesh
from isobrain.numerics.arrays import Array

_GYRUS, _SULCUS = "#c8c8c8", "#969696"
# Toward the viewer, and up the page.
_VIEWS = {
    "from the left": ((-1, 0, 0), (0, 0, 1)),
    "from the right": ((1, 0, 0), (0, 0, 1)),
    "from below": ((0, 0, -1), (-1, 0, 0)),
}


def surface_views(
    hemispheres: Mapping[str, tuple[Mesh, Array]], colours: Sequence[str], names: Sequence[str]
) -> Figure:
    """A row of views for each hemisphere, whose labels 1, 2, 3... get one colour each."""
    height = 2.5 * len(hemispheres) + 0.35
    figure = Figure(figsize=(12, height), facecolor="black")
    layout = {"left": 0, "right": 1, "top": 1, "bottom": 0.35 / height, "wspace": 0, "hspace": 0}
    rows = figure.subplots(len(hemispheres), len(_VIEWS), squeeze=False, gridspec_kw=layout)
    palette = to_rgba_array([_GYRUS, _SULCUS, *colours])[:, :3]
    for row, (hemisphere, (mesh, labels)) in zip(rows, hemispheres.items(), strict=True):
        paint = palette[np.where(labels > 0, labels + 1, mesh.in_sulcus)]
        for axes, (view, (toward, up)) in zip(row, _VIEWS.items(), strict=True):
            _draw(axes, mesh, paint, np.array([np.cross(up, toward), up, toward]))
            caption = f"{hemisphere} {view}"
            axes.text(0.02, 0.02, caption, color="white", fontsize=8, transform=axes.transAxes)
    add_legend(figure, list(zip(colours, names, strict=True)))
    return figure


def _draw(axes: Axes, mesh: Mesh, paint: Array, camera: Array) -> None:
    """Paint the triangles that face the viewer, the farthest first."""
    corners = (mesh.points @ camera.T)[mesh.triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = normals[:, 2] / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    order = corners[:, :, 2].mean(axis=1).argsort()
    facing *= np.sign(facing[order[-1]])  # Files wind their triangles either way.
    order = order[facing[order] > 0]
    shaded = paint[mesh.triangles[order]].mean(axis=1) * (0.5 + 0.5 * facing[order, None])
    faces = PolyCollection(
        list(corners[order, :, :2]), facecolors=shaded, linewidths=0, antialiaseds=False
    )
    axes.add_collection(faces)
    axes.autoscale()
    axes.set_aspect("equal")
    axes.set_axis_off()
