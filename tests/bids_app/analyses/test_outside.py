"""An analysis that another package offers gets all that ours do."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.datasets import load, preprocessed_dataset, run, slab_series, write

pytestmark = pytest.mark.slow


def test_a_toy_analysis_gets_its_flag_files_report_and_band(tmp_path):
    package = tmp_path / "site/brightness-1.dist-info"
    write(package / "METADATA", "Name: brightness\nVersion: 1\n")
    write(package / "entry_points.txt", "[isobrain.analyses]\nbrightness = brightness:ANALYSIS\n")
    shutil.copy(Path(__file__).with_name("brightness.py"), package.parent)
    installed = {"env": os.environ | {"PYTHONPATH": str(package.parent)}}
    given, out = preprocessed_dataset(tmp_path / "data", 6), tmp_path / "out"

    flags = ("--analyses", "brightness", "--gain", 2, "--skip-bids-validation")
    assert "not used" not in run(given, out, "participant", *flags, **installed)
    means = [2 * slab_series(number).mean(axis=3) for number in range(1, 7)]
    assert np.allclose(load(out, "sub-01/func/*_brightness.nii.gz"), means[0], atol=0.01)
    page = (out / "sub-01.html").read_text()
    assert "<summary>Brightness</summary>" in page
    assert f"<dt>The brightest voxel</dt><dd>{means[0].max():.0f}" in page

    run(given, out, "group", **installed)
    band = [
        load(out, f"group/*brightness_stat-{s}_statmap.nii.gz")
        for s in ("lower", "effect", "upper")
    ]
    assert np.allclose(band[1], np.mean(means, axis=0), atol=0.01)
    assert (np.diff(band, axis=0) > 0).all()
