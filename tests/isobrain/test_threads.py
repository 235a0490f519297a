import threading

import numpy as np
import pytest

from isobrain.images.denoising import denoised
from isobrain.images.volumes import Volume
from isobrain.numerics.threads import side_by_side, threads_allowed
from isobrain.registration.diffeomorphic import register_diffeomorphic


def test_tasks_meet_in_time_and_answer_in_order():
    both = threading.Barrier(2, timeout=30)
    with threads_allowed(2):
        assert side_by_side(lambda: (both.wait(), 1)[1], lambda: (both.wait(), 2)[1]) == [1, 2]


@pytest.mark.parametrize("order", [1, -1])
def test_a_failure_in_either_thread_is_raised(order):
    with threads_allowed(2), pytest.raises(ZeroDivisionError):
        side_by_side(*[lambda: 1 / 0, lambda: 1][::order])


def test_no_image_depends_on_the_number_of_threads(random):
    image = Volume(random.random((61, 55, 53), np.float32), np.diag([2.0, 2, 2, 1]))
    smooth, everywhere = image.smoothed(8), np.ones(image.grid.shape, bool)

    def images():
        moved = np.roll(smooth.data, 1, axis=0)
        fields = register_diffeomorphic(smooth, everywhere, moved, everywhere, {2.0: 2})
        others = image.smoothed(5), image.upright(1.7), denoised(image, everywhere, 0.2)
        return [image.data for image in (*fields, *others)]

    alone = images()
    with threads_allowed(3):
        assert all(map(np.array_equal, alone, images()))
