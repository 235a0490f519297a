"""The second promise: what a release stored opens whole."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from bids_app.commands.app import main
from bids_app.files.records import records_of
from bids_app.reports import write_report
from isobrain.lesions import LesionModel
from isobrain.lesions.features import FEATURES as LESION_FEATURES
from isobrain.tissue import TissueModel
from isobrain.tissue.features import FEATURES
from tests.bids_app.reports.browser import needs_chromium, opened, settled
from tests.datasets import load, preprocessed_dataset, run


def releases(file):
    found = sorted(path.parent for path in Path(__file__).parent.glob(f"*/{file}"))
    return pytest.mark.parametrize("release", found, ids=lambda path: path.name)


def in_todays_order(features, names, rows):
    placed = np.zeros((len(rows), len(features)), np.float32)
    placed[:, [features.index(name) for name in names]] = rows
    return placed


@releases("predictions.json")
def test_models_predict_what_they_did(release):
    recorded = json.loads((release / "predictions.json").read_text())
    for kind, features, predict in (
        ("tissue", FEATURES, TissueModel.load(release / "tissue.json").predict_proba),
        (
            "lesions",
            LESION_FEATURES,
            LesionModel.load(release / "lesions.json").with_t1w.probability,
        ),
    ):
        names, rows, expected = recorded[kind]
        assert np.ptp(expected) > 0.01
        assert np.allclose(predict(in_todays_order(features, names, rows)), expected, atol=1e-4)


def unpacked(release, folder):
    with tarfile.open(release / "results.tar.xz") as archive:
        archive.extractall(folder / "out", filter="data")
    return preprocessed_dataset(folder / "data", 6), folder / "out"


@releases("results.tar.xz")
def test_reports_are_made_from_stored_records(release, tmp_path):
    given, out = unpacked(release, tmp_path)
    for stage, owner in (("participant", "sub-03"), ("group", "group")):
        assert main([str(given), str(out), stage, "--reports-only"]) == 0
        page = (out / f"{owner}.html").read_text()
        records = [json.loads(path.read_text()) for path in out.glob(f"{owner}/log/*.json")]
        shown = [
            entry[0]
            for r in records
            for kind in ("pictures", "tables")
            for entry in r["findings"][kind]
        ]
        assert shown
        assert all(text in page for record in records for text in (*shown, *record["files"]))


@releases("results.tar.xz")
def test_stored_pictures_get_their_roles(release, tmp_path):
    (record,) = records_of(unpacked(release, tmp_path)[1], "sub-03")
    roles = {picture.title.split()[0]: picture.role for picture in record.findings.pictures}
    assert (roles["Analysed"], roles["Design"]) == ("check", "detail")


@pytest.mark.slow
@releases("results.tar.xz")
def test_a_stored_study_gives_its_band_again_and_takes_a_rerun(release, tmp_path):
    given, out = unpacked(release, tmp_path)
    stored = {path for path in out.rglob("*.*") if "figures" not in path.parts}
    before = load(out, "group/*stat-effect_statmap.nii.gz")
    run(given, out, "group", "--thresholds", 1)
    assert np.allclose(load(out, "group/*stat-effect_statmap.nii.gz"), before, equal_nan=True)
    first = ("--participant-label", "01", "--contrast", "a=a", "--skip-bids-validation")
    run(given, out, "participant", *first)
    assert stored <= set(out.rglob("*.*"))
    assert json.loads(next(out.glob("sub-01/log/*.json")).read_text())["outdated"] == []


@pytest.mark.slow
@needs_chromium
@releases("results.tar.xz")
def test_a_stored_band_gets_its_table_at_any_threshold(release, tmp_path):
    out = unpacked(release, tmp_path)[1]
    with opened(write_report(out, "group"), "--disable-3d-apis") as page:
        page.fill("#threshold", "1.23")
        assert "surely ≥ 1.23" in settled(page).inner_text("#region-table")
        assert page.locator(".card").count() > 0
