"""The participant stage through the command, on runs small enough to take seconds."""

import json

import numpy as np
import pytest

from bids_app.commands.app import main
from bids_app.reading.validator import validator_issues
from tests.datasets import ACTIVE, load, run, slab_dataset, write

STEMS = [f"sub-01/func/sub-01_task-t_run-{number}" for number in (1, 2)]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a földer")
    raw = slab_dataset(folder / "raw", STEMS)
    run(raw, folder / "out", "participant", "--contrast", "a <b>=a - b", "--effect-levels", 1.5)
    return folder / "out"


def test_the_set_is_the_active_square(results):
    expected = np.zeros((20, 20, 1))
    expected[ACTIVE] = 1
    assert np.array_equal(
        load(results, "sub-01/func/*contrast-aB_desc-activation_dseg.nii.gz"), expected
    )
    effect = load(results, "sub-01/func/*stat-effect_statmap.nii.gz")
    assert effect[ACTIVE].mean() == pytest.approx(3, abs=0.3)


def test_every_file_has_a_sidecar_with_its_sources(results):
    files = [path for path in results.glob("sub-01/func/*") if path.suffix != ".json"]
    assert len(files) == 18
    for path in files:
        sidecar = json.loads(path.with_name(path.name.split(".")[0] + ".json").read_text())
        assert f"bids:raw:{STEMS[0]}_bold.nii.gz" in sidecar["Sources"]
        assert sidecar["Parameters"]["effect_levels"] == [1.5]


def test_the_validator_finds_no_error(results):
    assert [issue for issue in validator_issues(results) if issue["severity"] == "error"] == []


def test_the_report_is_offline_and_keeps_names_as_text(results):
    page = (results / "sub-01.html").read_text()
    assert "native space" in page
    assert "a &lt;b&gt;" in page
    assert "a <b>" not in page
    assert page.count("<img") - page.count('<img id="still"') == page.count('<img src="data:') > 3


def test_reports_can_be_made_again_from_the_records(results):
    before = (results / "sub-01.html").read_text()
    (results / "sub-01.html").unlink()
    assert main([str(results.parent / "raw"), str(results), "participant", "--reports-only"]) == 0
    assert (results / "sub-01.html").read_text() == before


@pytest.mark.slow
def test_all_problems_are_reported_at_once_and_a_dry_run_writes_nothing(tmp_path):
    raw = slab_dataset(tmp_path / "raw", STEMS)
    write(raw / f"{STEMS[0]}_events.tsv", "onset\tduration\n6000\t10\n26000\t10\n")
    cut = raw / f"{STEMS[1]}_bold.nii.gz"
    cut.write_bytes(cut.read_bytes()[:5000])
    said = run(
        raw, tmp_path / "out", "participant", "--dry-run", "--skip_bids_validator", expect=65
    )
    assert "milliseconds" in said
    assert cut.name in said
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("raw out session", 17),
        ("raw out participant --participant_label 99", 18),
        ("raw out participant --task-id other", 18),
        ("raw out participant --mem 8", 64),
        ("raw out participant --contrast x=c", 64),
        ("raw raw/sub-01 participant", 64),
        ("absent out participant", 66),
        ("raw out group", 66),
        ("raw/sub-01 out participant", 16),
        ("raw file/out participant", 73),
    ],
)
def test_exit_codes(tmp_path, monkeypatch, arguments, code):
    slab_dataset(tmp_path / "raw")
    write(tmp_path / "file", "")
    monkeypatch.chdir(tmp_path)
    try:
        returned = main([*arguments.split(), "--skip-bids-validation"])
    except SystemExit as stop:
        returned = stop.code
    assert returned == code
