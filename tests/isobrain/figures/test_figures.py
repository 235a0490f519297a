import numpy as np

from isobrain.figures.slices import Labels, mosaic
from isobrain.images.volumes import Volume


def test_a_mosaic_cuts_through_a_speck_and_shows_no_slice_twice():
    frame = Volume(np.ones((30, 30, 30), bool), np.diag([2.0, 2, 2, 1]))
    speck = np.zeros(frame.data.shape, int)
    speck[4, 4, 4] = 1
    figure = mosaic(frame, frame, labels=Labels(frame.with_data(speck), ["red"], ["speck"]))
    for axes, name in zip(figure.axes, "zyx", strict=True):
        captions = [text.get_text() for text in axes.texts if text.get_text() not in "LR"]
        assert f"{name} = 8" in captions
        assert len(set(captions)) == len(captions) == 6


def test_a_long_legend_stays_within_its_figure():
    frame = Volume(np.ones((30, 30, 30), bool), np.eye(4))
    names = ["possibly: 100%, not drawn", "best guess: 53%, not drawn", "surely (inner set)"]
    figure = mosaic(
        frame, frame, labels=Labels(frame.with_data(1 * frame.data), "rgb", names), cuts=1
    )
    (legend,) = figure.legends
    assert 0.8 < legend.get_window_extent().width / figure.bbox.width <= 1
