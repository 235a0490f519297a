"""Each recipe's commands, on a small study with a planted answer.

The participant stage runs for one person. Noisy copies of what it wrote make up the cohort.
Those on thickness, atrophy and tracts run beside their analyses' tests, whose results they share.
"""

import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from isobrain.simulation.head import FLAIR, blob, head_grid, rician, standard_image
from tests.bids_app.commands.manual import cohort_from, follow, sections
from tests.datasets import (
    ACTIVE,
    load,
    preprocessed_dataset,
    rows,
    save,
    slab_dataset,
    write,
)

pytestmark = pytest.mark.slow
RECIPES = sections("recipes.md")
QUICK = ("--skip-bids-validation", "--nprocs", 1, "--output-resolution", 4, "--n-boot", 500)


def with_faces_and_houses(root):
    events = root / "task-t_events.tsv"
    write(events, events.read_text().replace("\ta\n", "\tface\n").replace("\tb\n", "\thouse\n"))
    return root


def inner_set(study, pattern):
    return load(study, f"out/group/{pattern}_dseg.nii.gz") == 3


def test_no_recipe_is_added_without_a_test():
    assert [len(commands) for commands in RECIPES.values()] == [2, 2, 2, 2, 2, 3, 1, 1, 1, 2, 1, 2]


def test_a_vbm_study(data, tmp_path):
    person, group = RECIPES["A VBM study"]
    (tmp_path / "bids").symlink_to(data / "ageing")
    follow([person], tmp_path, *QUICK, "--participant-label", "01")
    made = ["GM_density.nii.gz", "seg-cerebra_volumes.tsv"]
    study = cohort_from(tmp_path / "out", made, tmp_path, lambda ill, _: 1 - 0.2 * ill)
    follow([group], study, *QUICK)
    analysed = load(study, "out/group/*analysed_mask.nii.gz") > 0
    assert inner_set(study, "*threshold0")[analysed].mean() > 0.9
    assert np.mean([float(row["lower"]) > 0 for row in rows(study, "out/group/*band.tsv")]) > 0.9


def test_a_task_study(tmp_path):
    person, group = RECIPES["A task study"]
    with_faces_and_houses(preprocessed_dataset(tmp_path / "bids"))
    follow([person], tmp_path, *QUICK)
    study = cohort_from(tmp_path / "out", ["effect_statmap.nii.gz"], tmp_path)
    follow([group], study, *QUICK)
    inner = inner_set(study, "*threshold0p5")
    assert inner[ACTIVE].all()
    assert not inner[12:].any()


def test_a_paired_design(tmp_path):
    person, *group = RECIPES["A paired design"]
    root = with_faces_and_houses(preprocessed_dataset(tmp_path / "bids"))
    for path in list(root.glob("sub-01/func/*")):
        for session in ("ses-pre", "ses-post"):
            (folder := root / "sub-01" / session / "func").mkdir(parents=True, exist_ok=True)
            shutil.copy(path, folder / path.name.replace("sub-01", f"sub-01_{session}"))
        path.unlink()
    follow([person], tmp_path, *QUICK)

    def scale(is_patient, name):
        return 1.3 + 0.3 * is_patient if "ses-post" in name else 1

    study = cohort_from(tmp_path / "out", ["effect_statmap.nii.gz"], tmp_path, scale)
    follow(group, study, *QUICK)
    assert inner_set(study, "ses-postMinusPre*faces_desc-threshold0")[ACTIVE].all()
    assert inner_set(study, "ses-postMinusPre*term-*threshold0")[ACTIVE].all()


def test_a_factorial_study(data, tmp_path):
    (tmp_path / "bids").symlink_to(data / "factorial")
    follow(RECIPES["A factorial study"], tmp_path, *QUICK, "--thresholds", 0)
    maps = np.array([
        nib.load(path).get_fdata() for path in sorted(data.glob("factorial/sub-*/func/*.gz"))
    ]).reshape(24, 2, 2, -1)  # fmt: skip
    for term, weights in (("hurtMinusMild", [0.5, 0.5]), ("taskContrast", [1, -1])):
        effect = load(tmp_path, f"out/group/*term-{term}_stat-effect*.gz").ravel()
        expected = weights @ (maps[:, :, 0] - maps[:, :, 1]).mean(axis=0)
        assert np.nanmax(np.abs(effect - expected)) < 1e-4 * np.nanmax(np.abs(effect))
    by_max_t, by_tfce = (
        load(tmp_path, f"out/group/*hurtMinusMild_desc-{test}_stat-p_statmap.nii.gz") < 0.05
        for test in ("maxt", "tfce")
    )
    assert by_tfce.sum() > by_max_t.sum() > 10
    assert len(rows(tmp_path, "out/group/*seg-cerebra*taskContrast_values.tsv")) == 96


def test_a_longitudinal_study(data, tmp_path):
    visits = pd.read_csv(data / "profiles/fa.tsv", sep="\t").copy()
    visits["group"] = np.where(visits.group == "control", "control", "patient")
    # Its controls came once, so half of the patients stand in for them.
    visits.loc[visits.person % 4 == 1, "group"] = "control"
    visits["years"], nodes = visits.days / 365, [f"cca_{node}" for node in range(0, 93, 8)]
    write(tmp_path / "bids/dataset_description.json", {"Name": "x", "DatasetType": "derivative"})
    people = visits.groupby("person")[["group", "sex"]].first().rename_axis("participant_id")
    write(tmp_path / "bids/participants.tsv", people.to_csv(sep="\t"))
    for person, attended in visits.groupby("person"):
        sessions = attended.rename(columns={"visit": "session_id"})[["session_id", "years"]]
        folder = tmp_path / f"bids/sub-{person}"
        write(folder / f"sub-{person}_sessions.tsv", sessions.to_csv(sep="\t", index=False))
        for _, visit in attended.iterrows():
            table = pd.DataFrame({"index": range(12), "name": nodes, "fa": visit[nodes].to_numpy()})
            name = f"sub-{person}_ses-{visit.visit}_seg-hcp1065_model-tensor_means.tsv"
            text = table.to_csv(sep="\t", index=False, na_rep="n/a")
            write(folder / f"ses-{visit.visit}/dwi/{name}", text)
    follow(RECIPES["A longitudinal study"], tmp_path, *QUICK)
    for row in rows(tmp_path, "out/group/*term-groupYears_band.tsv"):
        peer = smf.ols(f"{row['name']} ~ group * years + sex", visits).fit()
        assert float(row["estimate"]) == pytest.approx(peer.params["group[T.patient]:years"], 1e-3)
        assert float(row["lower"]) < float(row["estimate"]) < float(row["upper"])
        assert int(row["people"]) >= 70


def test_a_clinical_score(tmp_path, random):
    write(tmp_path / "bids/dataset_description.json", {"Name": "x", "DatasetType": "derivative"})
    people = ["participant_id\tedss\tage"]
    for number in range(1, 31):
        edss, stem = number % 8, f"bids/sub-{number:02}/anat/sub-{number:02}"
        people.append(f"sub-{number:02}\t{edss}\t{random.integers(25, 60)}")
        tissue = f"gm_ml\thas_skull\n{random.normal(600, 40)}\t1\n"
        write(tmp_path / f"{stem}_desc-tissue_volumes.tsv", tissue)
        if number > 8 or number == 7:  # The others have no FLAIR.
            load_ml = 900 if number == 7 else 3 * edss + random.exponential(2)
            write(tmp_path / f"{stem}_desc-lesions_volumes.tsv", f"total_lesion_ml\n{load_ml}\n")
    write(tmp_path / "bids/participants.tsv", "\n".join(people))
    follow(RECIPES["A clinical score"], tmp_path, *QUICK)
    found = {row["name"]: row for row in rows(tmp_path, "out/group/term-edss_desc-totals_band.tsv")}
    assert {name: row["people"] for name, row in found.items()} == {
        "gm_ml": "29",
        "total_lesion_ml": "22",
    }
    assert (
        2 < float(found["total_lesion_ml"]["lower"]) < 3 < float(found["total_lesion_ml"]["upper"])
    )
    page = (tmp_path / "out/group.html").read_text()
    assert "rises with edss in 1 of 2 measures" in page
    assert "1 were excluded: sub-07" in page


def test_lesions_over_time(tmp_path, random):
    person, group = RECIPES["Lesions over time"]
    root, grid = slab_dataset(tmp_path / "bids", ()), head_grid(2.5)
    head = standard_image(FLAIR, 2.0).resampled(grid).data
    for session, centres in ((1, [(26, -10, 32)]), (2, [(26, -10, 32), (-24, 20, 24)])):
        lesions = np.any([blob(grid, centre, 7) > 0.5 for centre in centres], axis=0)
        flair = rician(np.where(lesions, 1.6 * head, head), 10, random)
        save(
            root / f"sub-01/ses-{session}/anat/sub-01_ses-{session}_FLAIR.nii.gz",
            flair,
            grid.affine,
        )
    follow([person], tmp_path, *QUICK)
    changes = rows(tmp_path, "out/sub-01/ses-2/anat/*desc-change_regions.tsv")
    assert [row["state"] for row in changes].count("new") == 1
    study = cohort_from(tmp_path / "out", ["seg-lobes*volumes.tsv"], tmp_path)
    follow([group], study, *QUICK)
    largest = max(rows(study, "out/group/*band.tsv"), key=lambda row: float(row["estimate"]))
    assert (largest["name"], float(largest["lower"]) > 0) == ("Left Frontal Lobe", True)


def test_correcting_a_mask(tmp_path, random):
    root, grid = slab_dataset(tmp_path / "bids", ()), head_grid(3.0)
    flair = rician(standard_image(FLAIR, 3.0).resampled(grid).data, 10, random)
    save(root / "sub-01/anat/sub-01_FLAIR.nii.gz", flair, grid.affine)
    drawn = blob(grid, (26, -10, 32), 7) > 0.5
    save(tmp_path / "edits/sub-01_label-L_mask.nii.gz", drawn, grid.affine)
    follow(RECIPES["Correcting a mask"], tmp_path, *QUICK)
    (lesion,) = rows(tmp_path, "out/sub-01/anat/*label-L_regions.tsv")
    assert float(lesion["volume_ml"]) == pytest.approx(drawn.sum() * grid.voxel_ml, 1e-4)


def test_after_fmriprep(tmp_path, random):
    person, group = RECIPES["After fMRIPrep"]
    with_faces_and_houses(slab_dataset(tmp_path / "bids"))
    (path,) = preprocessed_dataset(tmp_path / "fmriprep").glob("sub-01/func/*.tsv")
    (tmp_path / "fmriprep/task-t_events.tsv").unlink()
    signals = {name: random.normal(size=60) for name in ("white_matter", "csf")}
    pd.read_csv(path, sep="\t").assign(**signals).to_csv(path, sep="\t", index=False)
    follow([person], tmp_path, *QUICK)
    assert "white_matter" in rows(tmp_path, "out/sub-01/func/*design.tsv")[0]
    study = cohort_from(tmp_path / "out", ["effect_statmap.nii.gz"], tmp_path)
    follow([group], study, *QUICK)
    assert inner_set(study, "*MNI152NLin2009cAsym*threshold0")[ACTIVE].all()


@pytest.mark.extended
def test_the_tutorial_reaches_its_sentence(data, tmp_path):
    (tmp_path / "ixi").symlink_to(data / "ageing")
    follow([words for commands in sections("tutorial.md").values() for words in commands], tmp_path)
    regions = rows(tmp_path, "out/group/*regions.tsv")
    inner = [row for row in regions if row["set"] == "inner" and not float(row["threshold"])]
    assert sum(float(row["volume_ml"]) for row in inner) == pytest.approx(8.2, rel=0.15)
    assert any("Thalamus" in row["name"] for row in inner[:2])
