"""The demo, and the commands that train and score on its cohort."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from bids import BIDSLayout

from bids_app.demo.scores import score
from bids_app.reading.validator import validator_issues
from isobrain.images.nifti import load_volume
from tests.bids_app.reports.browser import (
    WEBGL,
    covered_or_cut,
    downloaded,
    needs_chromium,
    opened,
    saved,
    settled,
)
from tests.datasets import load, rows, run
from tests.promises import interface

pytestmark = pytest.mark.slow
RELEASED_OUTPUTS = sorted(Path(interface.__file__).parent.glob("*/outputs.json"))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert "group.html" in run(folder, "--people", 6, program="demo")
    return folder


def test_the_results_are_close_to_the_truth(demo):
    scores = score(demo / "results", demo / "truth")
    assert scores.pop("Lesions, Dice") > 0.7
    assert min(scores.values()) > 0.85, scores


def test_the_outputs_are_valid_and_pybids_finds_them(demo):
    assert [
        issue for issue in validator_issues(demo / "results") if issue["severity"] == "error"
    ] == []
    layout = BIDSLayout(demo / "results", validate=False, is_derivative=True)
    assert (
        len(
            layout.get(
                label="GM", space="MNI152NLin2009aSym", suffix="probseg", extension=".nii.gz"
            )
        )
        == 6
    )
    for family in (
        "GM_meas-probseg",
        "GM_meas-density",
        "label-L",
        "param-fa",
        "contrast-listening",
    ):
        assert len(list(demo.glob(f"results/group/*{family}_*stat-lower_statmap.nii.gz"))) == 1


@pytest.mark.parametrize("release", RELEASED_OUTPUTS, ids=lambda path: path.parent.name)
def test_every_released_file_and_column_is_still_written(demo, release):
    now = interface.outputs(demo / "results")
    for file, columns in json.loads(release.read_text()).items():
        assert now[file][: len(columns)] == columns, file


def test_lesions_count_as_white_matter_and_the_table_agrees(demo):
    classes, lesions = (
        load(demo, f"results/sub-01/anat/sub-01_{name}.nii.gz") for name in ("dseg", "label-L_mask")
    )
    assert (classes[lesions > 0] == 2).mean() > 0.97
    first = next(
        csv.DictReader((demo / "results/group/tissue.tsv").read_text().splitlines(), delimiter="\t")
    )
    assert float(first["wm_ml"]) == pytest.approx((classes == 2).sum() * 0.008)


def test_regional_measures_add_up_and_reach_the_group(demo):
    person, group = demo / "results/sub-02", demo / "results/group"
    lesions = rows(person, "anat/*label-L_regions.tsv")
    assert all("White Matter" in row["name"] for row in lesions[:2])
    by_lobe = sum(float(row["volume_ml"]) for row in rows(person, "anat/*seg-lobes*volumes.tsv"))
    assert by_lobe == pytest.approx(sum(float(row["volume_ml"]) for row in lesions))
    for theirs, joined, column in (
        ("anat/*seg-cerebra_volumes.tsv", "seg-cerebra_volumes.tsv", "volume_ml"),
        ("anat/*seg-hcp1065*volumes.tsv", "seg-hcp1065_label-L_volumes.tsv", "volume_ml"),
        ("dwi/*means.tsv", "*meas-fa_means.tsv", "fa"),
        ("func/*means.tsv", "*contrast-listening_means.tsv", "effect"),
    ):
        expected = {row["name"]: row[column] for row in rows(person, theirs)}
        assert rows(group, joined)[1] == {"participant_id": "sub-02", **expected}
    (effects, *_), (fa, *_) = rows(group, "*listening_means.tsv"), rows(group, "*meas-fa_means.tsv")
    assert (
        float(effects["Left Transverse Temporal"]) > 1.5 > 0.3 > abs(float(effects["Left Cuneus"]))
    )
    assert float(fa["Left Corticospinal Tract"]) > 0.3


def test_no_cache_is_left(demo):
    assert [path for path in (demo / "results/.work").rglob("*") if path.stat().st_size > 1e4] == []


@needs_chromium
def test_the_groups_page_opens_on_its_finding_and_leads_to_each_person(demo):
    with opened(demo / "results/group.html", "--disable-3d-apis") as page:
        first = page.locator(".card").first
        assert re.match(r"Listening is surely above .* mL: .*temporal", first.inner_text())
        assert first.bounding_box()["y"] < 400
        assert page.evaluate("document.documentElement.scrollHeight") < 6000
        assert not re.search("MNI152|label-|_dwimap", page.inner_text("#summary, #viewer"))
        page.select_option("#measure", "Volume by structure")
        assert page.locator("#forest circle").count() == 102
        assert "<svg" in saved(page, "#forest .save").read_text()
        assert page.locator("#strips figure").first.locator("a[href='sub-03.html']").count() == 1
        assert page.locator("#summary .warning:has-text('Voxels'), #summary .error").count() == 0
        assert page.locator(".card:has-text('anisotropy')").count() == 0
        assert covered_or_cut(page) == []


@needs_chromium
def test_a_participants_layers_lie_where_their_files_do(demo):
    with opened(demo / "results/sub-01.html", *WEBGL) as page:
        assert page.locator(".verdict").count() == 6
        said = page.inner_text("#layer-cursor")
        assert page.locator(".verdict .sound").count() == page.locator(".verdict").count()
        largest = rows(demo, "results/sub-01/anat/*label-L_regions.tsv")[0]
        assert "mm in the T1w's scanner space · white matter · lesion 1:" in said
        assert f"centred in {largest['name']}" in said
        assert (
            downloaded(page, "#save-layers").suggested_filename == "sub-01_Lesions-over-FLAIR.png"
        )
        truth = load_volume(demo / "truth/sub-01/anat/sub-01_label-L_mask.nii.gz")
        assert truth.sample(np.array(re.findall(r"-?\d+", said)[:3], float)[:, None])[0] > 0.5
        pictures = {page.locator("#layer-canvas").screenshot()}
        for layer in ("Tissue", "Atlas", "Fascicles", "Activation: listening"):
            page.locator("#layers label", has_text=layer).locator("input").check()
            pictures.add(settled(page).locator("#layer-canvas").screenshot())
        assert len(pictures) >= 4


@needs_chromium
def test_a_participants_page_gives_each_number_once_and_prints_whole(demo):
    with opened(demo / "results/sub-01.html", "--disable-3d-apis") as page:
        card = page.inner_text(".verdict[data-job$=activation]")
        assert card.count(" mL") == 1
        (motion,) = re.findall(r"framewise displacement \(sound: ≤ 0.5\)\s+([\d.]+) mm", card)
        assert f"in this run is {motion} mm" in page.inner_text("#checks")
        page.locator("[data-layer-of] tbody tr").last.click()
        assert re.search("lesion [2-9]:", settled(page).inner_text("#layer-cursor"))
        assert covered_or_cut(page) == []
        for shown in ("img[alt^='Head motion']", "#layer-still", "[data-layer-of] td"):
            assert page.locator(shown).first.is_visible()
        assert "For research only" in page.inner_text("#details")


def test_evaluate_against_two_raters(demo, tmp_path):
    said = run(
        demo / "results",
        demo / "truth",
        demo / "results",
        "--output",
        tmp_path / "each.tsv",
        program="evaluate",
    )
    labels = {row["label"]: row for row in csv.DictReader(said.splitlines(), delimiter="\t")}
    assert float(labels["GM"]["dice"]) == pytest.approx(
        (score(demo / "results", demo / "truth")["Grey matter, Dice"] + 1) / 2
    )
    assert float(labels["lesions"]["percent_statistic"]) == 100
    assert len((tmp_path / "each.tsv").read_text().splitlines()) == 1 + 6 * 4 * 2


@pytest.mark.extended
def test_models_of_ones_own_serve_someone_they_never_saw(demo, tmp_path):
    for analysis, people in (("tissue", ["01", "02"]), ("lesions", ["01", "02", "03"])):
        run(
            analysis,
            demo / "bids",
            demo / "truth",
            tmp_path / f"{analysis}.json",
            "--participant-label",
            *people,
            program="train",
        )
    assert json.loads((tmp_path / "tissue.json").read_text())["card"]["held_out_dice"]["GM"] > 0.9
    models = [
        "--tissue-model",
        tmp_path / "tissue.json",
        "--lesion-model",
        tmp_path / "lesions.json",
    ]
    run(
        demo / "bids",
        tmp_path / "out",
        "participant",
        "--participant-label",
        "06",
        "--analyses",
        "tissue",
        "lesions",
        *models,
    )
    for name in ("dseg", "label-L_mask"):
        retrained, shipped, truth = (
            load(root, f"sub-06/anat/sub-06_{name}.nii.gz") == 1
            for root in (tmp_path / "out", demo / "results", demo / "truth")
        )
        assert 2 * (retrained & truth).sum() / (retrained.sum() + truth.sum()) > 0.8
        assert not np.array_equal(retrained, shipped)
    same = (
        "sub-06/anat/sub-06_desc-preproc_T1w.nii.gz",
        "sub-06/anat/sub-06_desc-brain_mask.nii.gz",
        "sub-06/anat/sub-06_from-FLAIR_to-T1w_mode-image_xfm.txt",
    )
    for path in same:  # One seed, so registration gives the same bytes as before.
        assert (tmp_path / "out" / path).read_bytes() == (demo / "results" / path).read_bytes()
