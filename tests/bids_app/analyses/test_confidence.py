"""The group stage through the command."""

import json
import shutil

import numpy as np
import pytest

from bids_app.publishing.cohort import robust_z
from isobrain.confidence import confidence_band
from tests.datasets import MAP, load, map_dataset, run, write

pytestmark = pytest.mark.slow


@pytest.fixture
def maps(random):
    return (np.linspace(-3, 3, 6)[:, None, None] + random.normal(size=(16, 6, 7, 5))).astype(
        np.float32
    )


def test_the_files_hold_the_librarys_band_and_no_one_counts_twice(tmp_path, maps):
    root = map_dataset(tmp_path / "maps", maps)
    first = root / MAP.format("01", "01")
    for session in "ab":
        (folder := root / f"sub-01/ses-{session}/func").mkdir(parents=True)
        shutil.copy(first, folder / first.name.replace("_task", f"_ses-{session}_task"))
    first.unlink()
    assert "each person counts once" in run(
        root, tmp_path / "out", "group", "--thresholds", 0.5, -1
    )
    band, group = confidence_band(maps), tmp_path / "out/group"
    assert np.allclose(load(group, "*stat-lower_statmap.nii.gz"), band.lower, atol=1e-5)
    for label, threshold in (("0p5", 0.5), ("Minus1", -1)):
        assert np.array_equal(
            load(group, f"*desc-threshold{label}_dseg.nii.gz"), band.regions(threshold).labels()
        )


def test_patients_differ_from_controls_once_age_is_adjusted_for(tmp_path, random):
    patient = np.arange(25) < 12
    age = random.uniform(20, 50, 25) + 20 * patient
    maps = random.normal(0, 0.2, (25, 6, 6, 6)) + 0.1 * age[:, None, None, None]
    maps[patient, :2] += 2
    root = map_dataset(tmp_path / "maps", maps)
    rows = [
        f"sub-{i + 1:02}\t{'patient' if patient[i] else 'control'}\t{age[i]}" for i in range(24)
    ]
    write(
        root / "participants.tsv",
        "\n".join(["participant_id\tgroup\tAge", *rows, "sub-25\tcontrol\tn/a"]),
    )
    said = run(
        root,
        tmp_path / "out",
        "group",
        "--covariates",
        "age",
        "--group-contrast",
        "patient - control",
        "--thresholds",
        1,
    )
    assert "no age in participants.tsv: sub-25" in said
    labels = load(tmp_path / "out/group", "*term-patientMinusControl_desc-threshold1_dseg.nii.gz")
    assert (labels[:2] >= 2).all()
    assert (labels[2:] < 2).all()
    assert (labels[:2] == 3).mean() > 0.7


def test_too_few_people_are_refused(tmp_path, maps):
    said = run(map_dataset(tmp_path / "maps", maps[:4]), tmp_path / "out", "group", expect=65)
    assert "at least 6 people" in said
    assert "at least 6 people" in (tmp_path / "out/group.html").read_text()


def test_mixed_spaces_are_refused(tmp_path, maps):
    root = map_dataset(tmp_path / "maps", maps)
    (path := root / MAP.format("03", "03")).rename(str(path).replace("NLin6Asym", "NLin2009cAsym"))
    assert "different spaces" in run(root, tmp_path / "out", "group", expect=65)


def test_unlike_contrasts_are_refused(tmp_path, maps):
    root = map_dataset(tmp_path / "maps", maps)
    for label, weight in (("01", 1), ("02", -1)):
        write(
            root / MAP.format(label, label).replace(".nii.gz", ".json"),
            {"ContrastWeights": {"a": weight}},
        )
    assert "differ in ContrastWeights" in run(root, tmp_path / "out", "group", expect=65)


def test_outliers_stand_out_even_among_equal_counts():
    assert np.flatnonzero(np.abs(robust_z([1, 2, 3, 2, np.nan, 30])) > 3.5).tolist() == [5]
    assert np.flatnonzero(np.abs(robust_z([0] * 9 + [12])) > 3.5).tolist() == [9]
    assert np.abs(robust_z([0] * 6 + [0.7, 0.9, 1.5, 2.7])).max() < 3.5
    assert np.flatnonzero(np.abs(robust_z([0] * 6 + [0.7, 0.9, 1.5, 27])) > 3.5).tolist() == [9]


def test_thickness_with_age_gives_both_hemispheres_one_quantile(data, tmp_path):
    run(data / "thickness", tmp_path, "group", "--covariates", "age", "--thresholds", 2)
    sidecars = [json.loads(path.read_text()) for path in tmp_path.glob("group/hemi-*lower*.json")]
    assert len(sidecars) == 2
    assert sidecars[0]["Quantile"] == sidecars[1]["Quantile"]
    mean = load(tmp_path / "group", "hemi-L*stat-effect_statmap.shape.gii")
    assert 0.03 < np.isnan(mean).mean() < 0.15  # the medial wall
    assert 2 < np.nanmean(mean) < 3.5
