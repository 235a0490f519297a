"""Directions in scanner space, judged by MRtrix3 and by a head that was scanned twice."""

import shutil
import subprocess

import nibabel as nib
import numpy as np
import pytest

from isobrain.fascicles.coherence import likely_flip
from isobrain.fascicles.gradients import fsl_to_scanner
from isobrain.images.nifti import load_series, load_volume
from isobrain.images.volumes import transform_points
from isobrain.registration.motion import Aligner
from tests.datasets import load, run, save

pytestmark = pytest.mark.slow
needs_mrtrix = pytest.mark.skipif(not shutil.which("tckgen"), reason="needs MRtrix3 on the PATH")


@pytest.fixture(scope="module")
def out(data, tmp_path_factory):
    said = run(
        data / "diffusion",
        folder := tmp_path_factory.mktemp("dwi"),
        "participant",
        "--analyses",
        "fascicles",
        "--participant-label",
        "canon",
        "stanford",
    )
    assert "flipped" not in said
    return folder


def read(out, stem, parameter):
    return load_series(next(out.glob(f"sub-*/dwi/{stem}_model-*_param-{parameter}_dwimap.nii.gz")))


def degrees(first, second):
    cosines = (
        (first * second).sum(axis=-1)
        / np.linalg.norm(first, axis=-1)
        / np.linalg.norm(second, axis=-1)
    )
    return np.degrees(np.arccos(np.abs(cosines).clip(max=1)))


def mrtrix(folder, *words):
    subprocess.run([*map(str, words), "-quiet"], check=True, cwd=folder)


def test_the_straight_and_the_oblique_scan_agree(out):
    stems = [f"sub-canon_acq-{name}" for name in ("straight", "oblique")]
    means = [load_volume(out / f"sub-canon/dwi/{stem}_dwiref.nii.gz") for stem in stems]
    transform, white = (
        Aligner(means[0]).align(means[1]),
        read(out, stems[0], "fa").data[..., 0] > 0.5,
    )
    straight, oblique = (read(out, stem, "peaks") for stem in stems)
    there = (
        oblique.sample(transform_points(transform, straight.grid.points_in(white)), order=0)
        @ transform[:3, :3]
    )
    compared = there.any(axis=1) & straight.data[white].any(axis=1)
    assert compared.mean() > 0.8
    assert np.median(degrees(straight.data[white][compared], there[compared])) < 10


def test_a_flip_is_noticed(out):
    peaks, fa = (
        read(out, "sub-canon_acq-straight", "peaks"),
        read(out, "sub-canon_acq-straight", "fa").data[..., 0],
    )
    unit = peaks.data / np.maximum(np.linalg.norm(peaks.data, axis=3, keepdims=True), 1e-9)
    assert likely_flip(peaks.with_data(unit * [1, -1, 1]), fa) == "i, -j, k"


@pytest.mark.parametrize("form", ["mirrored", "qsiprep"])
def test_the_same_data_stored_otherwise_give_the_same_fascicles(data, out, tmp_path, form):
    source = data / "diffusion/sub-stanford/dwi/sub-stanford_run-1_dwi"
    series, bvals = load_series(f"{source}.nii.gz"), np.loadtxt(f"{source}.bval")
    world = fsl_to_scanner(np.loadtxt(f"{source}.bvec").T, series.affine)
    stored = series.reoriented_like(series.affine[:, [2, 1, 0, 3]])
    stem = tmp_path / f"in/sub-01/dwi/sub-01{'_space-ACPC_desc-preproc' * (form == 'qsiprep')}_dwi"
    save(stem.with_suffix(".nii.gz"), stored.data, stored.affine)
    np.savetxt(f"{stem}.bval", [bvals])
    if form == "qsiprep":  # Its .bvec is not to be trusted, so here it is plainly wrong.
        np.savetxt(
            f"{stem}.b", np.column_stack([world, bvals]), header="command_history: mrconvert"
        )
        np.savetxt(f"{stem}.bvec", world.T)
    else:
        np.savetxt(
            f"{stem}.bvec", (world @ np.linalg.inv(fsl_to_scanner(np.eye(3), stored.affine))).T
        )
    run(
        tmp_path / "in",
        tmp_path / "out",
        "participant",
        "--skip-bids-validation",
        *["--derivatives", tmp_path / "in"] * (form == "qsiprep"),
    )
    found, expected = (
        read(tmp_path / "out", "sub-01*", "peaks"),
        read(out, "sub-stanford_run-1", "peaks"),
    )
    assert found.grid.matches(stored.grid)
    assert np.isclose(found.canonical().data, expected.canonical().data, atol=1e-3).mean() > 0.999


@needs_mrtrix
def test_mrtrixs_own_tensor_agrees_in_single_fascicles(data, out, tmp_path):
    source = data / "diffusion/sub-canon/dwi/sub-canon_acq-oblique_dwi"
    mrtrix(
        tmp_path,
        "dwi2tensor",
        f"{source}.nii.gz",
        "tensor.nii",
        "-fslgrad",
        f"{source}.bvec",
        f"{source}.bval",
    )
    mrtrix(tmp_path, "tensor2metric", "tensor.nii", "-vector", "vector.nii")
    ours, fa = (
        read(out, "sub-canon_acq-oblique", name).canonical().data for name in ("peaks", "fa")
    )
    single = (fa[..., 0] > 0.5) & ours.any(axis=3)
    assert (
        np.nanmedian(
            degrees(ours[single], load_series(tmp_path / "vector.nii").canonical().data[single])
        )
        < 5
    )


@needs_mrtrix
def test_mrtrix_reads_all_three_forms_and_tracks_on_them(out, tmp_path):
    stem, ours = (
        out / "sub-stanford/dwi/sub-stanford_run-1",
        read(out, "sub-stanford_run-1", "peaks").canonical().data,
    )
    mrtrix(
        tmp_path,
        "sh2peaks",
        f"{stem}_model-ebp_param-fodf_dwimap.nii.gz",
        "from_fodf.nii",
        "-num",
        1,
    )
    mrtrix(tmp_path, "fixel2peaks", f"{stem}_model-ebp_fixels/weights.nii", "from_fixels.nii")
    from_fodf, from_fixels = (
        load_series(tmp_path / f"from_{name}.nii").canonical().data for name in ("fodf", "fixels")
    )
    single = ours[..., :3].any(axis=3) & ~ours[..., 3:].any(axis=3)
    assert np.median(degrees(ours[single][:, :3], from_fodf[single])) < 0.5
    assert np.allclose(from_fixels, ours[..., : from_fixels.shape[3]], atol=1e-5)
    for algorithm, image in (
        ("iFOD2", f"{stem}_model-ebp_param-fodf_dwimap.nii.gz"),
        ("FACT", f"{stem}_model-ebp_param-peaks_dwimap.nii.gz"),
        ("FACT", "from_fixels.nii"),
    ):
        mrtrix(
            tmp_path,
            "tckgen",
            image,
            "t.tck",
            "-algorithm",
            algorithm,
            "-seed_image",
            f"{stem}_desc-brain_mask.nii.gz",
            "-select",
            50,
            "-minlength",
            25,
            "-force",
        )
        assert len(nib.streamlines.load(tmp_path / "t.tck").streamlines) == 50


def test_ebp_as_published_runs_from_the_command(data, tmp_path):
    source = data / "diffusion/sub-stanford/dwi/sub-stanford_run-1_dwi"
    series = load_series(f"{source}.nii.gz")
    save(tmp_path / "in/sub-01/dwi/sub-01_dwi.nii.gz", series.data[9:12, 9:12, 9:12], series.affine)
    for ending in ("bval", "bvec"):
        shutil.copy(f"{source}.{ending}", tmp_path / f"in/dwi.{ending}")
    flags = "--skip-bids-validation", "--fascicle-method", "published"
    run(tmp_path / "in", out := tmp_path / "out", "participant", *flags)
    # It leaves many kernels for each fascicle, where the default allows four.
    assert load(out, "sub-01/dwi/*param-count*.gz").max() > 4
    assert "as published" in (out / "sub-01.html").read_text()


def test_denoising_and_held_out_errors_on_request(data, tmp_path):
    source = data / "diffusion/sub-stanford/dwi/sub-stanford_run-1_dwi"
    series = load_series(f"{source}.nii.gz")
    save(tmp_path / "in/sub-01/dwi/sub-01_dwi.nii.gz", series.data[8:13, 8:13, 8:14], series.affine)
    for ending in ("bval", "bvec"):
        shutil.copy(f"{source}.{ending}", tmp_path / f"in/dwi.{ending}")
    run(
        tmp_path / "in",
        tmp_path / "out",
        "participant",
        "--skip-bids-validation",
        "--denoise",
        "--held-out-error",
    )
    ebp, nnls, tensor = (
        np.median(load(tmp_path / "out", f"sub-01/dwi/*model-{name}_param-rmse*.gz"))
        for name in ("ebp", "nnls", "tensor")
    )
    assert 0 < max(ebp, nnls) < tensor
