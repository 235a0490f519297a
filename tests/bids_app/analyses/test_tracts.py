"""Tracts in a real head that was scanned twice, and bands along real profiles."""

import csv
import shutil
import subprocess

import numpy as np
import pytest
from dipy.io.streamline import load_tractogram

from benchmarks.tracts import agreement
from isobrain.images.nifti import load_volume
from tests.bids_app.commands.manual import cohort_from, follow, sections
from tests.bids_app.reports.browser import WEBGL, covered_or_cut, needs_chromium, opened
from tests.datasets import rows, run, write

pytestmark = pytest.mark.slow
STEMS = [f"sub-01/dwi/sub-01_dir-{way}" for way in ("AP", "PA")]


@pytest.fixture(scope="module")
def out(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracts")
    said = run(data / "distortion", folder, "participant", "--analyses", "fascicles")
    assert "lowest shell has b = 2500" in said
    said = run(data / "distortion", folder, "participant", "--analyses", "tracts")
    assert "dir-AP_fascicles is up to date" in said
    assert "Finished sub-01_dir-AP_fascicles" not in said
    return folder


def test_both_phase_directions_give_the_same_tracts(out):
    dices, differences = zip(*agreement(*(str(out / stem) for stem in STEMS)), strict=True)
    assert len(dices) >= 24
    assert min(dices) > 0.8
    assert np.median(differences) < 0.04


def test_eddy_currents_are_not_counted_as_motion(out):
    tables = [rows(out, f"{stem}_desc-confounds_timeseries.tsv") for stem in STEMS]
    for table in tables:
        assert np.std([float(row["trans_y"]) for row in table]) < 0.6
        assert np.mean([float(row["eddy_displacement"]) for row in table]) > 1


def test_a_tract_opens_in_other_tools_and_lies_in_white_matter(out):
    path = out / f"{STEMS[0]}_tract-LeftCorticospinalTract_tractogram.tck"
    fa = out / f"{STEMS[0]}_model-tensor_param-fa_dwimap.nii.gz"
    lines = load_tractogram(str(path), str(fa)).streamlines
    assert load_volume(fa).sample(lines.get_data().T).mean() > 0.45
    assert all(line[-1, 2] > line[0, 2] + 40 for line in lines)
    if shutil.which("tckinfo"):
        said = subprocess.check_output(["tckinfo", "-count", "-quiet", path], text=True)
        assert f"actual count in file: {len(lines)}" in said


def test_a_profile_is_consistent_with_itself(out):
    table = rows(out, f"{STEMS[0]}_desc-tracts_profiles.tsv")
    md, ad, rd = (np.array([float(row[key]) for row in table]) for key in ("md", "ad", "rd"))
    assert np.allclose(md, (ad + 2 * rd) / 3, rtol=1e-3)
    assert [int(row["node"]) for row in table[:101]] == [*range(100), 0]
    named = {row["name"] for row in rows(out, f"{STEMS[0]}_seg-hcp1065*means.tsv")}
    assert {row["tract"] for row in table} <= named


def test_the_recipe_for_tracts(data, out, tmp_path):
    person, group = sections("recipes.md")["Along the tracts"]
    (tmp_path / "bids").symlink_to(data / "distortion")
    (tmp_path / "out").symlink_to(out)
    follow([person], tmp_path)
    made = ["dir-AP_desc-tracts_profiles.tsv"]
    study = cohort_from(out, made, tmp_path, lambda ill, _: 1 - 0.2 * ill)
    follow([group], study, "--n-boot", 500)
    band = rows(study, "out/group/*desc-tracts*_band.tsv")
    assert len(band) == len(rows(out, f"sub-01/dwi/*{made[0]}"))
    assert np.mean([float(row["upper"]) < 0 for row in band]) > 0.95


def profile_dataset(data, root, form):
    with (data / "profiles/fa.tsv").open() as file:
        visits = [row for row in csv.DictReader(file, delimiter="\t") if row["visit"] == "1"]
    write(
        root / "dataset_description.json",
        {"Name": "x", "BIDSVersion": "1.10.0", "DatasetType": "derivative"},
    )
    people = "".join(f"sub-{row['person']}\t{row['group']}\n" for row in visits)
    write(root / "participants.tsv", f"participant_id\tgroup\n{people}")
    for number, row in enumerate(visits):
        cells = [(*key.split("_"), value) for key, value in row.items() if "_" in key]
        cells = [cell for cell in cells if number or cell[0] == "cca"]  # The first lacks a tract.
        stem = root / f"sub-{row['person']}/dwi/sub-{row['person']}"
        if form == "ours":
            text = "".join("\t".join(cell) + "\n" for cell in cells)
            write(
                stem.with_name(f"{stem.name}_desc-tracts_profiles.tsv"), f"tract\tnode\tfa\n{text}"
            )
        else:
            text = "".join(f"{k},{','.join(cell)}\n" for k, cell in enumerate(cells))
            name = f"{stem.name}_coordsys-RASMM_trkmethod-probCSD_desc-profiles_tractography.csv"
            write(stem.with_name(name), f",tractID,nodeID,dti_fa\n{text.replace('n/a', '')}")
    return root, next(row["group"] for row in visits if row["group"] != "control")


@pytest.mark.parametrize("form", ["ours", "pyAFQ"])
def test_fa_is_surely_lower_along_the_callosum_in_multiple_sclerosis(data, tmp_path, form):
    root, patients = profile_dataset(data, tmp_path / "in", form)
    asked = "--formula", "group", "--group-contrast", f"{patients} - control", "--n-boot", 500
    run(root, tmp_path / "out", "group", *asked)
    band = rows(tmp_path, "out/group/*desc-tracts*_band.tsv")
    assert len(band) == 93 + 55
    assert sum(row["tract"] == "cca" and float(row["upper"]) < 0 for row in band) > 50
    assert not any(float(row["lower"].replace("n/a", "nan")) > 0 for row in band)
    assert "of the way along" in (tmp_path / "out/group.html").read_text()


@needs_chromium
def test_the_pages_draw_the_profile_and_the_tracts(data, out, tmp_path):
    root, _ = profile_dataset(data, tmp_path / "in", "ours")
    run(root, tmp_path, "group", "--formula", "group", "--group-contrast", "group", "--n-boot", 200)
    with opened(tmp_path / "group.html") as page:
        assert page.locator("#stretch-table tbody tr").count() > 0
        page.select_option("#tract", "rcst")
        assert page.locator("#profile-plot svg").get_attribute("aria-label").startswith("rcst")
        assert covered_or_cut(page) == []
    with opened(out / "sub-01.html", *WEBGL) as page:
        assert "Projection tracts" in page.inner_text("#layers")
