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
