from dataclasses import replace

import numpy as np
import pytest

from benchmarks.atrophy import drifted
from isobrain.atlases.cerebra import cerebra
from isobrain.atrophy import SegmentedScan, measure_change
from isobrain.images.volumes import Volume
from isobrain.registration.transforms import Warp
from isobrain.simulation.head import CSF, T1W, head_grid, standard_image, standard_labels
from isobrain.simulation.shrinkage import planted_percent, shrinking

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def scan():
    grid = head_grid(2.0)
    labels = standard_labels().resampled(grid, order=0).data
    return SegmentedScan(
        standard_image(T1W, 2.0).resampled(grid),
        Volume(labels * (labels <= CSF), grid.affine),
        cerebra().labels.resampled(grid, order=0),
        Warp.linear(np.eye(4)),
    )


def test_the_skull_cancels_drift_and_atrophy_is_recovered_in_either_order(scan, random):
    inside = scan.tissue.data > 0
    around = scan.tissue.with_data(inside).smoothed(5).data * ~inside
    points = shrinking(scan.t1w.with_data(0.02 * (inside - around * inside.sum() / around.sum())))
    truth = planted_percent(points, scan.t1w.with_data(np.isin(scan.tissue.data, (1, 2))))
    shrunk = replace(scan, t1w=scan.t1w.with_data(scan.t1w.sample(points, 3)))
    later = drifted(shrunk, 1.02, random)
    shading = 1 + later.t1w.grid.points()[1] / 500
    later = replace(later, t1w=later.t1w.with_data(3 * shading * later.t1w.data))
    forward, backward = measure_change(scan, later), measure_change(later, scan)
    assert truth < -1.5
    assert forward.percent["Brain"] == pytest.approx(truth, rel=0.15)
    assert forward.drift_percent == pytest.approx(2, abs=0.3)
    undone = (100 + forward.percent["Brain"]) * (100 + backward.percent["Brain"]) / 100
    assert undone == pytest.approx(100, abs=0.05)


def test_without_a_skull_the_voxel_sizes_are_trusted(scan, random):
    def stripped(head):
        return replace(head, t1w=head.t1w.with_data(head.t1w.data * (head.tissue.data > 0)))

    change = measure_change(stripped(scan), stripped(drifted(scan, 0.98, random)))
    assert change.drift_percent is None
    assert change.percent["Brain"] == pytest.approx(-2, abs=0.25)


def test_an_artery_that_is_bright_at_one_visit_moves_nothing(scan):
    x, y, z = scan.t1w.grid.points()
    artery = (np.hypot(x + 40, z + 2) < 2.5) & (np.abs(y) < 25)
    later = replace(scan, t1w=scan.t1w.with_data(np.where(artery, 1500, scan.t1w.data)))
    assert np.abs(measure_change(scan, later).percent_map.data).max() < 1
