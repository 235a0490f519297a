"""Images on axes, enlarged by Pillow. Matplotlib's own resampling took half of a figure's time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.transforms import IdentityTransform
from PIL import Image

from isobrain.numerics.arrays import Array


def show_grey(axes: Axes, values: Array, white: float, aspect: float = 1.0) -> None:
    """Smoothly, from black at 0. The first row is at the bottom, as in all of this module."""
    grey = np.clip(values * (255 / (white or 1)) + 0.5, 0, 255).astype(np.uint8)
    _add(axes, _Pixels(axes, grey, Image.Resampling.BILINEAR))
    axes.set_aspect(aspect)


def show_colours(axes: Axes, rgba: Array) -> None:
    """A layer (rows, columns, 4) of bytes, with sharp edges."""
    _add(axes, _Pixels(axes, rgba, Image.Resampling.NEAREST))


def _add(axes: Axes, image: AxesImage) -> None:
    image.set_extent(image.get_extent())  # This also sets the axes' limits.
    axes.add_image(image)


class _Pixels(AxesImage):
    """It is drawn whole, so the axes must show all of it."""

    def __init__(self, axes: Axes, pixels: Array, resampling: Image.Resampling) -> None:
        super().__init__(axes, origin="lower", interpolation="nearest")
        self.set_data(pixels)
        self._picture, self._resampling = Image.fromarray(pixels), resampling

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        left, bottom, right, top = np.rint(
            np.multiply(self.get_window_extent().extents, magnification)
        )
        size = max(int(right - left), 1), max(int(top - bottom), 1)
        enlarged = np.array(self._picture.resize(size, self._resampling).convert("RGBA"))
        return enlarged, left / magnification, bottom / magnification, IdentityTransform()
