import numpy as np
import pytest

from isobrain.anatomy import prepare_anatomy
from isobrain.images.nifti import load_series, load_volume, save_volume
from isobrain.images.template import template_mask
from isobrain.images.volumes import Volume
from isobrain.registration.cross_modal import register_to_brain
from isobrain.registration.transforms import mean_distance_mm, rigid_matrix
from isobrain.simulation.head import T1W, SimulatedHead, head_grid, standard_image
from workflows.anatomy.steps import PrepareAnatomy, RegisterScan
from workflows.engine.findings import Findings


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 10])
def test_a_supplied_mask_is_doubted_only_if_it_misses_the_brain(tmp_path, random, shift):
    head, grid = SimulatedHead(random), head_grid(2.0)
    mask = head.scan(template_mask(2.0), grid, order=0)
    save_volume(head.scan(standard_image(T1W, 2.0), grid), tmp_path / "t1w.nii")
    save_volume(mask.with_data(np.roll(mask.data, shift, axis=1)), tmp_path / "own.nii")
    step = PrepareAnatomy(t1w=tmp_path / "t1w.nii", custom_mask=tmp_path / "own.nii")
    warnings = Findings.load(step.run(cwd=str(tmp_path)).outputs.findings).warnings
    assert any("brain mask" in warning for warning in warnings) == bool(shift)


@pytest.mark.slow
def test_a_real_run_is_doubted_in_a_strangers_t1w_and_not_in_its_own(data, tmp_path):
    anatomy = prepare_anatomy(load_volume(next(data.glob("distortion/sub-*/anat/*T1w.nii.gz"))))
    given = {name: tmp_path / f"{name}.nii" for name in ("t1w", "t1w_mask", "mean")}
    save_volume(anatomy.corrected, given["t1w"])
    save_volume(anatomy.mask, given["t1w_mask"])
    for study, doubted in (("distortion", False), ("localiser", True)):
        run = load_series(next(data.glob(f"{study}/sub-*/func/*bold.nii.gz")))
        save_volume(run.with_data(run.data.mean(axis=3)), given["mean"])
        (folder := tmp_path / study).mkdir()
        outputs = RegisterScan(target="t1w", **given).run(cwd=str(folder)).outputs
        assert bool(Findings.load(outputs.findings).warnings) == doubted


@pytest.fixture(scope="module")
def t1w_and_dwi(data):
    person = data / "diffusion/sub-siemens"
    series = load_series(next(person.glob("dwi/*dwi.nii.gz"))).canonical()
    anatomy = prepare_anatomy(load_volume(next(person.glob("anat/*T1w.nii.gz"))))
    return anatomy, series.with_data(series.data[..., 0])


@pytest.mark.slow
def test_a_scan_is_found_40_mm_and_25_degrees_from_its_header(t1w_and_dwi):
    anatomy, scan = t1w_and_dwi
    t1w, mask = anatomy.corrected, anatomy.mask.data
    points = t1w.grid.points_in(mask)[:, ::50]
    move = rigid_matrix(np.array([-23, 23, 23]), np.radians([15, -15, 13]), points.mean(axis=1))
    found = register_to_brain(Volume(scan.data, move @ scan.affine), t1w, mask)
    assert mean_distance_mm(found, move @ register_to_brain(scan, t1w, mask), points) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_mirrored_scan_is_named(t1w_and_dwi, tmp_path, mirrored):
    anatomy, scan = t1w_and_dwi
    images = anatomy.corrected, anatomy.mask, scan.with_data(scan.data[:: -1 if mirrored else 1])
    given = {name: tmp_path / f"{name}.nii" for name in ("t1w", "t1w_mask", "mean")}
    for image, path in zip(images, given.values(), strict=True):
        save_volume(image, path)
    outputs = RegisterScan(target="t1w", **given).run(cwd=str(tmp_path)).outputs
    assert ("Left and right" in " ".join(Findings.load(outputs.findings).warnings)) == mirrored
