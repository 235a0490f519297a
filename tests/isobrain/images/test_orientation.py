"""However the voxels are stored, the results are the same in the world."""

import numpy as np
import pytest
from nibabel.orientations import axcodes2ornt, inv_ornt_aff

from isobrain.anatomy import prepare_anatomy
from isobrain.anatomy.background import without_background_noise
from isobrain.lesions import prepare_flair, segment_lesions
from isobrain.simulation.head import (
    FLAIR,
    T1W,
    SimulatedHead,
    blob,
    head_grid,
    rician,
    standard_image,
)
from isobrain.tissue import segment_tissue

pytestmark = pytest.mark.slow


def results(t1w, flair):
    anatomy = prepare_anatomy(t1w)
    known = anatomy.corrected, anatomy.mask.data, anatomy.warp
    lesions = segment_lesions(prepare_flair(flair, known), flair.grid)
    return [
        image.canonical().data
        for image in (anatomy.mask, segment_tissue(*known).labels, lesions.mask)
    ]


def test_axis_order_and_handedness_change_nothing(random):
    head, grid = SimulatedHead(random), head_grid(3.0)
    scans = [head.scan(standard_image(levels, 3.0), grid) for levels in (T1W, FLAIR)]
    scans[1].data[blob(grid, (24, -12, 30), 6) > 0.5] = 1700
    scans = [scan.with_data(rician(scan.data, 15, random)) for scan in scans]
    expected = results(*scans)
    assert expected[2].any()
    stored = [
        scan.reoriented_like(inv_ornt_aff(axcodes2ornt(codes), (2, 2, 2)))
        for scan, codes in zip(scans, ("PSL", "LIA"), strict=True)
    ]
    for found, wanted in zip(results(*stored), expected, strict=True):
        assert np.array_equal(found, wanted)


def test_the_noise_around_an_mp2rage_is_removed(random):
    head = standard_image(T1W, 2.0).resampled(head_grid(2.0))
    assert without_background_noise(head.with_data(rician(head.data, 60, random))) is None
    air = head.data < 20
    quiet = without_background_noise(
        head.with_data(np.where(air, random.uniform(0, 1100, air.shape), head.data))
    )
    assert (quiet.data[air] == 0).mean() > 0.9
    assert quiet.data[25:65, 30:80, 35:65] == pytest.approx(
        head.data[25:65, 30:80, 35:65] * (quiet.data[25:65, 30:80, 35:65] > 0)
    )
    assert (quiet.data[25:65, 30:80, 35:65] > 0).mean() > 0.99
