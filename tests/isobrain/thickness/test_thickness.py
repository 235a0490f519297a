import numpy as np
import pytest

from isobrain.simulation.cortex import folded_cortex
from isobrain.thickness import cortical_thickness
from isobrain.thickness.partial_volume import tissue_shares

MIDDLE = np.s_[8:-8, 8:-8, 8:-8]


def mean_mm(shares):
    thickness = cortical_thickness(shares).data[MIDDLE]
    return thickness[thickness > 0].mean()


@pytest.mark.parametrize("gap_mm", [0, 2])
@pytest.mark.parametrize("thickness_mm", [1.5, 2.5, 4])
def test_a_folded_cortex_is_measured_whether_or_not_its_banks_touch(thickness_mm, gap_mm):
    assert mean_mm(folded_cortex(thickness_mm, gap_mm)) == pytest.approx(thickness_mm, abs=0.15)


def test_the_voxels_size_is_allowed_for():
    shares = folded_cortex(3, 1, 0.7)
    assert mean_mm(shares) == pytest.approx(3, abs=0.15)


def test_fluid_that_a_classifier_misses_in_a_narrow_sulcus_is_not_counted():
    shares = folded_cortex(2.5, 0.5)
    missed = shares.data[..., 2:] * (shares.data[..., 2:] < 0.6)
    labelled = shares.with_data(shares.data + missed * np.float32([1, 0, -1]))
    t1w = shares.with_data(shares.data @ np.float32([600, 1000, 200]))
    refined = tissue_shares(t1w, labelled, labelled.data[..., 0] > 0)
    assert abs(mean_mm(refined) - 2.5) < 0.15 < mean_mm(labelled) - 2.5


def test_without_white_matter_there_is_no_thickness():
    shares = folded_cortex(2.5, 1)
    assert not cortical_thickness(shares.with_data(shares.data * [1, 0, 1])).data.any()
