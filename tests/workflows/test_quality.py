import numpy as np
import pytest

from isobrain.images.nifti import save_volume
from isobrain.images.template import template_mask
from isobrain.simulation.head import T1W, SimulatedHead, head_grid, standard_image
from workflows.anatomy.steps import PrepareAnatomy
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
