"""An analysis that another package offers gets all that ours do."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from bids_app.files.records import Record
from bids_app.viewing.view import Published, default_view
from tests.datasets import load, preprocessed_dataset, rows, run, save, slab_series, write
from workflows.engine.findings import Findings

pytestmark = pytest.mark.slow


def test_a_toy_analysis_gets_its_flag_files_layer_reference_and_band(tmp_path):
    package = tmp_path / "site/brightness-1.dist-info"
    write(package / "METADATA", "Name: brightness\nVersion: 1\n")
    write(package / "entry_points.txt", "[isobrain.analyses]\nbrightness = brightness:ANALYSIS\n")
    for path in Path(__file__).parent.glob("brightness.*"):
        shutil.copy(path, package.parent)
    installed = {"env": os.environ | {"PYTHONPATH": str(package.parent)}}
    given, out = preprocessed_dataset(tmp_path / "data", 6), tmp_path / "out"

    flags = ("--analyses", "brightness", "--gain", 2, "--skip-bids-validation")
    assert "not used" not in run(given, out, "participant", *flags, **installed)
    means = [2 * slab_series(number).mean(axis=3) for number in range(1, 7)]
    assert np.allclose(load(out, "sub-01/func/*_brightness.nii.gz"), means[0], atol=0.01)
    page = (out / "sub-01.html").read_text()
    assert "<summary>Brightness</summary>" in page
    assert f"<dt>The brightest voxel</dt><dd>{means[0].max():.0f}" in page
    assert '"title":"The brighter half"' in page
    assert "@article{esteban2017" in (out / "sub-01/log/references.bib").read_text()

    run(given, out, "group", **installed)
    assert list(rows(out, "group/*brightness.tsv")[0]) == ["participant_id", "highest", "gain"]
    band = [
        load(out, f"group/*brightness_stat-{s}_statmap.nii.gz")
        for s in ("lower", "effect", "upper")
    ]
    assert np.allclose(band[1], np.mean(means, axis=0), atol=0.01)
    assert (np.diff(band, axis=0) > 0).all()


def test_an_analysis_that_declares_no_layers_still_shows_its_masks(tmp_path):
    files = ["sub-01_label-spot_mask.nii.gz", "sub-01_glow.nii.gz"]
    for file, values in zip(files, (np.ones((4, 4, 4)), np.full((4, 4, 4), 7)), strict=True):
        save(tmp_path / file, values)
    record = Record("sub-01_glow", "Glow", "complete", Findings(), files=files)
    view = default_view(Published(record, tmp_path))
    assert [layer.title for layer in view.layers] == ["spot"]
    assert view.scan.image.data.max() == 7
