"""A real rescan, which should show the same cortex and next to no change."""

import re
import shutil

import numpy as np
import pytest

from tests.bids_app.commands.manual import cohort_from, follow, sections
from tests.bids_app.reports.browser import covered_or_cut, needs_chromium, opened, settled
from tests.datasets import load, planned, rows, run, said, save, write

STEM = "sub-01/ses-{0}/anat/sub-01_ses-{0}"


def letters(name):
    return re.sub("[^a-z]", "", name.lower())


@pytest.fixture(scope="module")
def out(data, tmp_path_factory):
    root = tmp_path_factory.mktemp("rescan")
    shutil.copytree(data / "experts/sub-01", root / "bids/sub-01", copy_function=shutil.copyfile)
    write(root / "bids/dataset_description.json", {"Name": "x", "BIDSVersion": "1.10.0"})
    dates = "session_id\tacq_time\nses-1\t2020-01-01T09:00:00\nses-2\t2022-01-01T09:00:00\n"
    write(root / "bids/sub-01/sub-01_sessions.tsv", dates)
    run(root / "bids", root / "out", "participant", "--session-label", "1")
    again = run(root / "bids", root / "out", "participant")
    assert "ses-1_tissue is up to date" in again
    assert "Finished sub-01_ses-1" not in again
    return root / "out"


@pytest.mark.slow
def test_thickness_repeats_and_has_freesurfers_pattern(data, out):
    tables = [rows(out, f"{STEM.format(visit)}_seg-cerebra_thickness.tsv") for visit in (1, 2)]
    ours = np.array([[float(row["thickness_mm"]) for row in table] for table in tables])
    assert (np.ptp(ours, axis=0) / ours.mean(axis=0)).mean() < 0.022
    peer = {letters(k): v for k, v in rows(data, "experts/derivatives/peers/*.tsv")[0].items()}
    theirs = np.array([float(peer[letters(row["name"])]) for row in tables[0]])
    assert np.corrcoef(ours[0], theirs)[0, 1] > 0.7
    assert ours[0].mean() == pytest.approx(theirs.mean(), abs=0.3)


@pytest.mark.slow
def test_the_surface_has_the_pattern_of_other_peoples(data, out):
    ours = load(out, f"{STEM.format(1)}_hemi-L_space-fsaverage5_thickness.shape.gii")
    people = data.glob("thickness/sub-*/anat")
    theirs = np.mean([load(folder, "*hemi-L*.gii") for folder in people], axis=0)
    both = np.isfinite(ours) & (theirs > 1)
    assert both.sum() > 0.95 * (theirs > 1).sum()
    assert np.isnan(ours[theirs == 0]).mean() > 0.5
    assert np.corrcoef(ours[both], theirs[both])[0, 1] > 0.45


@pytest.mark.slow
def test_a_rescan_shows_next_to_no_change(out):
    table = {row["name"]: row for row in rows(out, f"{STEM.format(2)}_desc-change_volumes.tsv")}
    brain = float(table["Brain"]["percent_change"])
    assert 0 < abs(brain) < 0.3
    assert float(table["Brain"]["percent_per_year"]) == pytest.approx(brain / 2, rel=0.01)
    assert abs(float(table["Left Hippocampus"]["percent_change"])) < 1
    change = load(out, f"{STEM.format(2)}_space-*_desc-total_volumechange.nii.gz")
    assert np.nanmean(change) == pytest.approx(brain, abs=0.3)


@pytest.mark.slow
def test_the_recipe_for_thickness(out, tmp_path):
    person, group = sections("recipes.md")["Cortical thickness"]
    follow([person], out.parent)
    made = ["ses-1_hemi-*_thickness.shape.gii", "ses-1_seg-cerebra_thickness.tsv"]
    study = cohort_from(
        out, made, tmp_path, lambda ill, name: 1 - 0.15 * ill * ("hemi-R" not in name)
    )
    follow([group], study, "--n-boot", 500)
    left, right = (
        load(study, f"out/group/*hemi-{side}*threshold0_dseg*.gii") == 3 for side in "LR"
    )
    assert left.mean() > 0.8
    assert not right.any()
    assert sum(float(row["lower"]) > 0.1 for row in rows(study, "out/group/*band.tsv")) > 55


@pytest.mark.slow
def test_the_recipe_for_atrophy(out, tmp_path):
    person, group = sections("recipes.md")["Atrophy over time"]
    follow([person], out.parent)
    made = ["desc-change_volumes.tsv", "desc-annual_volumechange.nii.gz"]
    study = cohort_from(out, made, tmp_path, lambda ill, _: 1 + ill)
    follow([group], study, "--n-boot", 200)
    (rate,) = (r for r in rows(out, f"{STEM.format(2)}_{made[0]}") if r["name"] == "Brain")
    (band,) = (r for r in rows(study, "out/group/*band.tsv") if r["name"] == "Brain")
    assert float(band["lower"]) < float(rate["percent_per_year"]) < float(band["upper"])
    assert float(band["lower"]) * float(band["upper"]) > 0
    shrinking = load(study, "out/group/*ThresholdMinus0_dseg.nii.gz") == 3
    assert np.nanmean(load(out, f"{STEM.format(2)}_*{made[1]}")[shrinking]) < 0


@pytest.mark.slow
@needs_chromium
def test_the_page_tells_the_visits_apart_and_lays_the_change_on_the_later(out):
    with opened(out / "sub-01.html", "--disable-3d-apis") as page:
        titles = page.locator("#results figcaption b").all_inner_texts()
        assert len(set(titles)) == len(titles) > 6
        assert "Cortical thickness (session 1)" in page.inner_text("#layers")
        assert "Change of volume" not in page.inner_text("#layers")
        page.select_option("#scene", "T1w (session 2)")
        settled(page).get_by_label("Change of volume (session 2)").check()
        assert "grew by 6% or more" in settled(page).get_attribute("#layer-still", "aria-label")
        assert covered_or_cut(page) == []


def test_another_scanner_is_warned_of(tmp_path, random):
    write(tmp_path / "dataset_description.json", {"Name": "x", "BIDSVersion": "1.10.0"})
    for visit, tesla in ((1, 1.5), (2, 3)):
        save(tmp_path / f"{STEM.format(visit)}_T1w.nii.gz", random.random((60, 60, 60)))
        sidecar = {"MagneticFieldStrength": tesla, "EchoTime": 0.003 + visit / 1e5}
        write(tmp_path / f"{STEM.format(visit)}_T1w.json", sidecar)
    assert "differ in MagneticFieldStrength (1.5 and 3)." in said(planned(tmp_path))
