import numpy as np
import pytest
from scipy.spatial.distance import directed_hausdorff

from isobrain import metrics


def box(start, stop):
    mask = np.zeros((12, 12, 12), bool)
    mask[2:8, 2:8, start:stop] = True
    return mask


def test_overlaps_of_two_boxes():
    result, truth = box(2, 5), box(3, 9)
    assert metrics.dice(result, truth) == pytest.approx(4 / 9)
    assert metrics.overlap_fraction(result, truth) == pytest.approx(1 / 3)
    assert metrics.volume_error(result, truth) == -0.5


def test_hausdorff_is_in_millimetres_and_agrees_with_scipy(random):
    assert metrics.hausdorff_distance(box(2, 6), box(2, 8), (1, 1, 3)) == 6
    masks, spacing = random.random((2, 9, 9, 9)) < 0.05, (0.5, 1, 4)
    first, second = (np.argwhere(mask) * spacing for mask in masks)
    expected = max(directed_hausdorff(first, second)[0], directed_hausdorff(second, first)[0])
    assert metrics.hausdorff_distance(*masks, spacing) == pytest.approx(expected)


def test_the_95th_percentile_forgives_a_stray_voxel():
    stray = box(2, 8)
    stray[11, 11, 11] = True
    assert metrics.hausdorff_distance(stray, box(2, 8), percentile=95) == 0


def test_empty_masks():
    empty = box(0, 0)
    assert (metrics.dice(empty, empty), metrics.lesion_f1(empty, box(1, 2))) == (1, 0)
    assert metrics.hausdorff_distance(empty, box(1, 2)) == np.inf


def test_pratt_of_a_shifted_sheet():
    assert metrics.pratt_figure_of_merit(box(3, 4), box(4, 5), (1, 1, 3)) == pytest.approx(0.5)


def test_lesion_f1_counts_pieces():
    assert metrics.lesion_f1(
        box(1, 2) | box(10, 11), box(1, 3) | box(5, 6) | box(7, 8)
    ) == pytest.approx(0.4)


def test_observer_agreement_by_hand():
    cases = [[box(1, stop) for stop in stops] for stops in ((5, 4, 6, 8), (11, 4, 6, 8))]
    found = metrics.observer_agreement([metrics.pairwise_distances(case) for case in cases])
    assert found.computer_to_observer_mm == pytest.approx((1 + 1 + 3 + 7 + 5 + 3) / 6)
    assert found.inter_observer_mm == pytest.approx(8 / 3)
    assert found.williams_index.value == pytest.approx(
        (1 / 4 + 1 / 3 + 1 / 3) / (1 / 2 + 1 / 4 + 1 / 2)
    )
    assert found.williams_index.low < found.williams_index.value < found.williams_index.high
    assert (found.percent_statistic.value, found.expected_percent) == (50, 75)
