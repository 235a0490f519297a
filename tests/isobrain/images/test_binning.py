import numpy as np
import pytest

from isobrain.anatomy import prepare_anatomy
from isobrain.images.binning import binned
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import Grid, Volume
from isobrain.metrics import dice
from isobrain.registration.transforms import rigid_matrix
from isobrain.tissue import segment_tissue


def test_a_bin_holds_the_mean_at_its_own_place():
    turn = rigid_matrix(np.array([3, -8, 5]), np.array([0.2, -0.1, 0.3]), np.zeros(3))
    grid = Grid((13, 12, 5), turn @ np.diag([-0.5, 0.38, 0.8, 1]))
    coarse = binned(Volume(grid.points().sum(axis=0), grid.affine))
    assert coarse.grid.shape == (7, 4, 5)
    assert np.allclose(coarse.data[:-1], coarse.grid.points().sum(axis=0)[:-1], atol=1e-4)
    assert np.allclose(binned(Volume(np.ones(grid.shape, bool), grid.affine)).data, 1)


def test_a_large_grid_gets_the_nearest_voxels_too(random):
    small = Volume(random.integers(9, size=(40, 40, 43)), np.diag([4.0, 4, 4, 1]))
    affine = np.eye(4)
    affine[:3, 3] = -1.5
    large = small.resampled(Grid((160, 160, 172), affine), order=0)
    assert np.array_equal(large.data, np.kron(small.data, np.ones((4, 4, 4), int)))


@pytest.mark.slow
def test_a_scan_that_the_scanner_interpolated_has_the_same_tissue(data):
    head = load_volume(data / "ageing/sub-02/anat/sub-02_T1w.nii.gz")
    affine = head.affine @ np.diag([0.25, 1, 1, 1])
    affine[:, 3] -= 1.5 * affine[:, 0]
    fine = head.resampled(Grid((4 * head.grid.shape[0], *head.grid.shape[1:]), affine), order=3)
    found = []
    for scan in (head, fine.with_data(fine.data.clip(min=0))):
        anatomy = prepare_anatomy(scan)
        tissues = segment_tissue(anatomy.corrected, anatomy.mask.data, anatomy.warp)
        assert tissues.labels.grid.matches(scan.grid)
        assert np.allclose(tissues.probabilities.data.sum(axis=3), anatomy.mask.data, atol=1e-5)
        found.append(tissues)
    for name in ("GM", "WM"):
        assert found[1].volumes_ml()[name] == pytest.approx(found[0].volumes_ml()[name], rel=0.04)
    back = found[1].labels.resampled(head.grid, order=0)
    assert dice(back.data == 2, found[0].labels.data == 2) > 0.92
