import numpy as np
import pytest

from isobrain.anatomy import prepare_anatomy
from isobrain.anatomy.brain_mask import flattest_end_cm2, flattest_face_cm2
from isobrain.anatomy.normalise import affine_to_template
from isobrain.images.nifti import load_volume
from isobrain.images.template import template_mask
from isobrain.images.volumes import Volume
from isobrain.simulation.head import T1W, SimulatedHead, head_grid, standard_image


@pytest.mark.slow
def test_a_simulated_heads_warp_is_recovered_both_ways(random):
    head, grid = SimulatedHead(random), head_grid(2.0)
    anatomy = prepare_anatomy(head.scan(standard_image(T1W, 2.0), grid))
    inside = head.scan(template_mask(2.0), grid, order=0).data
    native, standard = grid.points()[:, inside], head.standard_points(grid)[:, inside]
    assert np.linalg.norm(anatomy.warp.standard_points(native) - standard, axis=0).mean() < 2
    assert np.linalg.norm(anatomy.warp.native_points(standard) - native, axis=0).mean() < 2
    assert not anatomy.was_stripped


@pytest.mark.parametrize(
    ("scan", "stripped"),
    [
        ("heads/sub-itk", False),
        ("heads/sub-forrest", False),
        ("lesions/sub-ta01", False),
        ("lesions/sub-lj01", True),
    ],
)
@pytest.mark.slow
def test_real_heads_match_the_template(data, scan, stripped):
    anatomy = prepare_anatomy(load_volume(next((data / scan).glob("anat/*_T1w.nii.gz"))))
    assert anatomy.template_correlation > 0.7
    assert anatomy.was_stripped == stripped
    assert 1000 < anatomy.mask.data.sum() * anatomy.mask.grid.voxel_ml < 2000


@pytest.mark.slow
def test_bright_marrow_stays_out_of_the_mask(data):
    anatomy = prepare_anatomy(load_volume(data / "lesions/sub-ta07/anat/sub-ta07_T1w.nii.gz"))
    inside = anatomy.corrected.data[anatomy.mask.data]
    assert (inside > 1.4 * np.percentile(inside, 85)).sum() * anatomy.mask.grid.voxel_ml < 0.3


def test_half_a_ball_ends_in_its_great_circle():
    offsets_mm = (np.indices((140, 70, 35)).T * [1, 2, 4] - 68).T
    ball = Volume(np.linalg.norm(offsets_mm, axis=0) < 60, np.diag([1, 2, 4, 1]))
    half = ball.with_data(ball.data & (offsets_mm[2] <= 0))
    assert flattest_end_cm2(half) == pytest.approx(np.pi * 6**2, rel=0.02)
    assert flattest_end_cm2(ball) < 16


def test_a_cut_is_measured_at_any_angle():
    x, y, z = np.indices((70, 70, 70)) * 2 - 69
    ball = Volume(x**2 + y**2 + z**2 < 60**2, np.diag([2, 2, 2, 1]))
    half = ball.with_data(ball.data & (x + 2 * y - z < 0))
    assert flattest_face_cm2(half) == pytest.approx(np.pi * 6**2, rel=0.15)
    assert flattest_face_cm2(ball) < 25


@pytest.mark.slow
def test_a_tilted_slab_without_its_crown_is_not_squashed(data):
    head = load_volume(data / "lesions/sub-ta06/anat/sub-ta06_T1w.nii.gz").canonical()
    assert np.linalg.cond(affine_to_template(head, 0, "t1")[:3, :3]) < 1.25
