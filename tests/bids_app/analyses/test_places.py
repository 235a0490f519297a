"""Other spaces, the user's atlases, and the names and tables that follow from them."""

import os
import shutil

import numpy as np
import pytest

from bids_app.reading.atlases import read_atlases
from bids_app.user.errors import UserError
from isobrain.images.nifti import load_volume
from isobrain.images.template import template_mask
from isobrain.registration.itk_files import load_warp
from tests.datasets import load, rows, run, save, slab_dataset, write

SPACE = "MNI152NLin2009cAsym"


def halves(folder, name="seg-sides_dseg", table="index\tname\n300\tport\n2\tstarboard\n"):
    brain = template_mask(4.0)
    write(folder / f"{name}.tsv", table)
    labels = np.where(brain.grid.points()[0] < 0, 300, 2) * brain.data
    return save(folder / f"{name}.nii.gz", labels, brain.affine)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"table": "index\tname\n2\tstarboard\n"}, "no row for 300"),
        ({"name": "space-T1w_dseg"}, "MNI space"),
        ({"name": "seg-cerebra_dseg"}, "as another atlas is"),
    ],
)
def test_an_unsound_atlas_is_refused(tmp_path, options, complaint):
    with pytest.raises(UserError, match=complaint):
        read_atlases([halves(tmp_path, **options)])


@pytest.mark.slow
def test_a_template_that_is_not_there_gets_the_cure(tmp_path):
    home = write(tmp_path / "home/tpl-Other/template_description.json", {}).parents[1]
    arguments = (slab_dataset(tmp_path / "raw"), tmp_path / "out", "participant", "--dry-run")
    said = run(
        *arguments,
        "--output-space",
        SPACE,
        expect=66,
        env=os.environ | {"TEMPLATEFLOW_HOME": str(home)},
    )
    assert f"api.get('{SPACE}'" in said


@pytest.fixture(scope="module")
def elsewhere(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("elsewhere")
    home = shutil.copytree(data / "templateflow", folder / "templateflow")
    options = ("--output-space", SPACE, "--atlas", halves(folder), "--skip-bids-validation")
    run(
        data / "auditory",
        folder / "out",
        "participant",
        *options,
        env=os.environ | {"TEMPLATEFLOW_HOME": str(home)},
    )
    return folder / "out/sub-01"


@pytest.mark.slow
def test_results_lie_on_the_other_template_and_its_transform_takes_them_there(data, elsewhere):
    template, brain = (
        load_volume(next(data.glob(f"templateflow/*/*_{suffix}.nii.gz")))
        for suffix in ("T1w", "mask")
    )
    images = list(elsewhere.glob("*/*space-*.nii.gz"))
    assert len(images) > 10
    assert all(
        SPACE in path.name and load_volume(path).grid.matches(template.grid) for path in images
    )
    moved, native = (
        load_volume(elsewhere / f"anat/sub-01{space}_desc-preproc_T1w.nii.gz")
        for space in (f"_space-{SPACE}", "")
    )
    inside = brain.data > 0.5
    assert np.corrcoef(moved.data[inside], template.data[inside])[0, 1] > 0.75
    warp = load_warp(*(next(elsewhere.glob(f"anat/*{way}-{SPACE}*.h5")) for way in ("to", "from")))
    again = warp.to_standard(native, template.grid, order=3)
    assert np.corrcoef(again.data[inside], moved.data[inside])[0, 1] > 0.995
    points = template.grid.points_in(inside)
    assert np.abs(warp.standard_points(warp.native_points(points)) - points).mean() < 0.2


@pytest.mark.slow
def test_a_density_adds_up_to_the_persons_volume(elsewhere):
    for tissue in ("GM", "WM"):
        density, native = (
            load_volume(next(elsewhere.glob(f"anat/sub-01_{name}.nii.gz")))
            for name in (f"space-*_label-{tissue}_density", f"label-{tissue}_probseg")
        )
        volumes = [image.data.sum() * image.grid.voxel_ml for image in (density, native)]
        assert volumes[0] == pytest.approx(volumes[1], rel=0.01)
        assert density.data.min() >= 0


@pytest.mark.slow
def test_listening_activates_both_auditory_cortices(elsewhere):
    sets = load_volume(next(elsewhere.glob("func/*desc-activation_dseg.nii.gz")))
    points = sets.grid.points_in(sets.data >= 2).T
    left, right = (
        np.linalg.norm(points - peak, axis=1) < 25 for peak in ((-60, -30, 12), (60, -20, 10))
    )
    assert min(left.sum(), right.sum()) > 30
    assert (left | right).mean() > 0.8
    assert (sets.data[load(elsewhere, "func/*stat-z_statmap.nii.gz") > 7] == 3).mean() >= 0.95


@pytest.mark.slow
def test_listening_is_named_and_measured_in_the_temporal_lobes(elsewhere):
    top = [row for row in rows(elsewhere, "func/*regions.tsv") if row["level"] == "0.95"][:2]
    assert {row["name_sides"] for row in top} == {"port", "starboard"}
    assert all(
        "Temporal" in row["name"] and ("Left" in row["name"]) == (float(row["x"]) < 0)
        for row in top
    )
    means = sorted(
        rows(elsewhere, "func/*seg-cerebra*means.tsv"),
        key=lambda row: -float(row["effect"].replace("n/a", "0")),
    )
    assert "Transverse Temporal" in means[0]["name"]
    port, starboard = (
        float(row["volume_ml"]) for row in rows(elsewhere, "anat/*sides_volumes.tsv")
    )
    assert port / starboard == pytest.approx(1, abs=0.1)
