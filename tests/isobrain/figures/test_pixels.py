import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from isobrain.figures.pixels import show_colours, show_grey


def drawn(show):
    figure = Figure((1.2, 0.8), dpi=100)
    show(figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[]))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba(), float)


def test_colours_lie_where_matplotlib_would_put_them(random):
    rgba = random.integers(0, 256, (8, 12, 4), np.uint8)
    expected = drawn(lambda axes: axes.imshow(rgba, origin="lower", interpolation="nearest"))
    assert np.abs(drawn(lambda axes: show_colours(axes, rgba)) - expected).max() <= 3


def test_greys_lie_where_matplotlib_would_put_them(random):
    values = random.uniform(0, 5, (8, 12))
    style = {"origin": "lower", "interpolation": "bilinear", "vmin": 0, "vmax": 5}
    expected = drawn(lambda axes: axes.imshow(values, "gray", **style))
    assert np.abs(drawn(lambda axes: show_grey(axes, values, 5)) - expected).mean() < 2
