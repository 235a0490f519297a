"""Fascicles as short lines over slices."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array


def fascicle_slices(fa: Volume, directions: Array, weights: Array) -> Figure:
    """The axial and the coronal slice with most white matter, of an image in RAS axis order.

    Red runs left to right, green front to back, and blue up and down.
    """
    grid, spacing = fa.grid, fa.grid.spacing_mm
    normals = [int(np.argmin(grid.shape))] if min(grid.shape) < 5 else [2, 1]
    figure = Figure(figsize=(16, 9 if len(normals) > 1 else 16), facecolor="black")
    layout = {"left": 0, "right": 1, "top": 1, "bottom": 0, "wspace": 0}
    for axes, normal in zip(
        figure.subplots(1, len(normals), squeeze=False, gridspec_kw=layout)[0], normals, strict=True
    ):
        plane = [axis for axis in range(3) if axis != normal]
        cut = int((fa.data > 0.35).sum(axis=tuple(plane)).argmax())
        image, axes_in_slice, shares = (
            np.take(array, cut, normal) for array in (fa.data, directions, weights)
        )
        shown = (shares > 0) & (image > 0.15)[..., None]
        centres = np.argwhere(shown)[:, :2]
        along = (
            (axes_in_slice[shown] @ (grid.affine[:3, :3] / spacing))[:, plane]
            * 0.55
            * np.sqrt(shares[shown, None])
        )
        axes.imshow(
            image.T,
            cmap="gray",
            vmin=0,
            vmax=2,
            origin="lower",
            aspect=spacing[plane[1]] / spacing[plane[0]],
        )
        lines = np.stack([centres - along, centres + along], axis=1)
        axes.add_collection(
            LineCollection(
                list(lines), colors=np.abs(axes_in_slice[shown]).clip(max=1) ** 0.7, linewidths=1.2
            )
        )
        if len(centres):
            low, high = centres.min(axis=0) - 2, centres.max(axis=0) + 2
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()
    return figure
