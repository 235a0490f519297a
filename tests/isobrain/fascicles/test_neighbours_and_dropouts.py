"""What a voxel's neighbours add, and slices that lost their signal."""

import numpy as np

from isobrain.fascicles import FascicleModel, Gradients
from isobrain.fascicles.dropouts import replace_dropouts
from isobrain.fascicles.gradients import fsl_to_scanner, scanner_to_fsl
from isobrain.fascicles.preprocess import diffusion_mask
from isobrain.images.nifti import load_series
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.diffusion import brain_voxels, scheme
from isobrain.simulation.head import rician

GRADIENTS = scheme(64, (3000,))


def directions(signal, neighbours):
    return (
        FascicleModel(GRADIENTS.bvals, GRADIENTS.bvecs, neighbours=neighbours)
        .fit(signal)
        .directions
    )


def test_neighbours_are_used_only_where_they_are_alike(random):
    signal, truth = brain_voxels(GRADIENTS, 256, 10, random)
    unrelated = signal.reshape(8, 8, 4, -1)
    assert np.array_equal(directions(unrelated, True), directions(unrelated, False))

    is_wide = np.abs((truth.directions[:, 0] * truth.directions[:, 1]).sum(axis=1)) < 0.5
    voxel = (is_wide & ((truth.weights > 0).sum(axis=1) == 2)).argmax()
    clean = truth.signal(GRADIENTS, np.array([3.0]))[voxel]
    alike = rician(np.tile(clean, (8, 8, 4, 1)), 0.1, random)
    pooled, alone = (
        np.arccos(
            np.abs(directions(alike, pooled) @ truth.directions[voxel, :2].T)
            .max(axis=-2)
            .clip(max=1)
        ).mean()
        for pooled in (True, False)
    )
    assert pooled < 0.5 * alone


def test_dropouts_planted_in_a_real_scan_are_found_and_mended(data):
    stem = data / "distortion/sub-01/dwi/sub-01_dir-AP_dwi"
    sound = load_series(f"{stem}.nii.gz")
    gradients = Gradients.checked(np.loadtxt(f"{stem}.bval"), np.loadtxt(f"{stem}.bvec"))
    mask, planted = diffusion_mask(sound, gradients, True), np.zeros((39, 21), bool)
    planted[[16, 18, 20, 20, 25], [3, 3, 3, 9, 14]] = True
    spoilt = sound.with_data(sound.data * np.where(planted, 0.6, 1))
    assert np.array_equal(replace_dropouts(spoilt, gradients, np.zeros(21), mask, 2), planted)
    mended = mask[..., None] & planted
    assert abs(spoilt.data[mended].mean() / sound.data[mended].mean() - 1) < 0.03
    assert np.corrcoef(spoilt.data[mended], sound.data[mended])[0, 1] > 0.5


def test_b_vectors_are_written_as_they_are_read():
    for sign in (1, -1):
        affine = rigid_matrix(np.zeros(3), np.array([0.3, 1, 0]), np.zeros(3)) @ np.diag(
            [sign, 2, 3, 1]
        )
        assert np.allclose(
            fsl_to_scanner(scanner_to_fsl(GRADIENTS.bvecs, affine), affine), GRADIENTS.bvecs
        )


def test_the_mask_keeps_the_middle_of_a_head_that_the_coil_leaves_dark(data):
    stem = data / "distortion/sub-01/dwi/sub-01_dir-PA_dwi"
    gradients = Gradients.checked(np.loadtxt(f"{stem}.bval"), np.loadtxt(f"{stem}.bvec"))
    mask = diffusion_mask(load_series(f"{stem}.nii.gz"), gradients, True)
    assert mask[33:39, 32:37, 10:20].all()
