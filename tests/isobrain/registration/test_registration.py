import numpy as np
import pytest
from scipy import ndimage

from isobrain.anatomy import prepare_anatomy
from isobrain.images.nifti import load_series, load_volume, save_volume
from isobrain.images.template import template, template_mask
from isobrain.images.volumes import Volume, transform_points
from isobrain.registration.cross_modal import match_sharpness, register_to_brain
from isobrain.registration.itk_files import load_warp, save_warp
from isobrain.registration.linear import register_linear
from isobrain.registration.motion import estimate_motion
from isobrain.registration.transforms import Warp, rigid_matrix
from isobrain.simulation.head import BOLD, T1W, head_grid, standard_image


def gaps_mm(first, second, points):
    return np.linalg.norm(transform_points(first - second, points), axis=0)


@pytest.mark.parametrize(("kind", "scales"), [("Rigid", (1, 1, 1)), ("Affine", (1.06, 0.95, 1))])
def test_a_known_transform_of_real_heads_is_recovered_in_another_contrast(data, kind, scales):
    shift_mm, turn = np.array([4, -3, 5]), np.array([0.08, -0.05, 0.06])
    for head in map(load_volume, sorted(data.glob("ageing/sub-*/anat/*_T1w.nii.gz"))[:6]):
        truth = rigid_matrix(shift_mm, turn, head.grid.centre_mm) @ np.diag([*scales, 1])
        moving = Volume(np.abs(head.data - head.data.mean()), truth @ head.affine)
        mask = head.data > head.data.mean()
        transform = register_linear(head, mask, moving, np.eye(4), kind, (40, 20))
        assert gaps_mm(transform, truth, head.grid.points_in(mask)).max() < 0.5


def test_known_motion_of_a_real_volume_is_recovered(data, random):
    run = load_series(next(data.glob("auditory/sub-01/func/*_bold.nii.gz")))
    frame, centre = run.with_data(run.data[..., 20]), run.grid.centre_mm
    moves = [
        rigid_matrix(random.normal(0, 1.5, 3), random.normal(0, 0.02, 3), centre) for _ in range(6)
    ]
    moved = np.stack([frame.resampled(frame.grid, move, 3).data for move in moves], axis=-1)
    returns = moves @ estimate_motion(frame.with_data(moved))
    head = frame.grid.points()[:, frame.data > frame.data.mean()]
    assert max(gaps_mm(estimate, returns[0], head).max() for estimate in returns) < 0.2


def test_another_contrast_is_found_far_from_where_its_header_says():
    truth = rigid_matrix(np.array([90, -150, 40]), np.array([0.3, 0.05, -0.05]), np.zeros(3))
    bold = standard_image(BOLD, 3.0).resampled(head_grid(3.0))
    brain = template_mask(2.0)
    t1w = standard_image(T1W, 2.0).resampled(brain.grid)
    transform = register_to_brain(Volume(bold.data, truth @ bold.affine), t1w, brain.data)
    assert gaps_mm(transform, truth, brain.grid.points()[:, brain.data]).mean() < 0.7


@pytest.mark.slow
def test_shading_and_dropout_do_not_lure_a_real_scan_from_its_t1w(data, random):
    anatomy = prepare_anatomy(load_volume(next(data.glob("distortion/sub-*/anat/*T1w.nii.gz"))))
    run = load_series(next(data.glob("distortion/sub-*/func/*bold.nii.gz")))
    mean, brain = run.with_data(run.data.mean(axis=3)), anatomy.mask.data
    transform = register_to_brain(mean, anatomy.corrected, brain)
    # The head lay still between the scans, so only distortion parts them.
    points = anatomy.mask.grid.points_in(brain)
    assert gaps_mm(transform, np.eye(4), points).mean() < 2.5
    for _ in range(3):  # Had it moved, the header would no longer give the answer away.
        move = rigid_matrix(random.normal(0, 3, 3), random.normal(0, 0.04, 3), points.mean(axis=1))
        found = register_to_brain(Volume(mean.data, move @ mean.affine), anatomy.corrected, brain)
        assert gaps_mm(found, move @ transform, points).mean() < 1.5
    astray = transform @ rigid_matrix(np.array([0, 12, 0]), np.zeros(3), np.zeros(3))
    sharpness = [
        match_sharpness(mean, anatomy.corrected, brain, transform)
        for transform in (transform, astray)
    ]
    assert sharpness[0] > 1.5 > 1.2 > sharpness[1]


def test_ants_reads_our_warp_files_as_we_do(random, tmp_path):
    import ants

    image = template(4.0)
    bumps = ndimage.gaussian_filter(random.normal(0, 60, (*image.grid.shape, 3)), (3, 3, 3, 0))
    affine = rigid_matrix(np.array([3, -5, 2]), np.array([0.1, 0, 0.05]), np.zeros(3))
    files = tmp_path / "to_standard.h5", tmp_path / "to_native.h5"
    save_warp(Warp(affine, image.with_data(bumps), image.with_data(-bumps)), *files)
    save_volume(image, tmp_path / "image.nii")
    warp, stored = load_warp(*files), ants.image_read(str(tmp_path / "image.nii"))
    for file, move in zip(files, (warp.to_standard, warp.to_native), strict=True):
        ants.apply_transforms(stored, stored, [str(file)]).to_file(str(tmp_path / "moved.nii"))
        theirs = load_volume(tmp_path / "moved.nii").data
        assert np.abs(move(image, image.grid).data - theirs).mean() < 1e-4
