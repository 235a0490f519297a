import numpy as np
import pytest

from isobrain.anatomy import prepare_anatomy
from isobrain.images.nifti import load_series, load_volume, save_volume
from isobrain.images.template import template_mask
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
    step = PrepareAnatomy(t1w=tmp_path / "t1w.nii", own_mask=tmp_path / "own.nii")
    warnings = Findings.load(step.run(cwd=str(tmp_path)).outputs.findings).warnings
    assert any("brain mask" in own for own in warnings) == bool(shift)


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
