"""Corrected masks: how they are read, what is made from them, and that none is ever lost."""

import json
import os
import shutil

import nibabel as nib
import numpy as np
import pytest

from bids_app.user.errors import UserError
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.head import FLAIR, T1W, blob, head_grid, rician, standard_image
from tests.datasets import load, planned, rows, run, said, save, slab_dataset, write

MASK = "sub-01/anat/sub-01_label-L_mask.nii.gz"
OBLIQUE = rigid_matrix(np.array([-90, -120, -60]), np.array([0.2, -0.1, 0.3]), np.zeros(3))
OBLIQUE = OBLIQUE @ np.diag([-2.5, 2.5, 6, 1])
SHAPE = (40, 44, 20)


@pytest.fixture
def raw(tmp_path):
    slab_dataset(tmp_path / "raw", ())
    for suffix in ("T1w", "FLAIR"):
        save(tmp_path / f"raw/sub-01/anat/sub-01_{suffix}.nii.gz", np.ones(SHAPE), OBLIQUE)
    return tmp_path / "raw"


def drawn():
    mask = np.zeros(SHAPE)
    mask[5:9, 10:20, 3:5] = 1
    return mask


def lesions_job(raw, edits, **settings):
    return next(
        job for job in planned(raw, edits=edits, **settings) if job.name.suffix == "lesions"
    )


def as_itk_writes(path):
    """ITK-SNAP and 3D Slicer both save through ITK."""
    import ants

    ants.image_write(ants.image_read(str(path)).clone("unsigned int") * 3, str(path))


def uncompressed_with_a_fourth_axis(path):
    nib.Nifti1Image(drawn()[..., None], OBLIQUE).to_filename(path.with_suffix(""))
    path.unlink()


def with_other_axes_and_only_a_qform(path):
    turned = nib.load(path).as_reoriented([[2, -1], [0, 1], [1, -1]])
    image = nib.Nifti1Image(turned.get_fdata().astype(np.int16), None)
    image.set_qform(turned.affine, 1)
    image.to_filename(path)


@pytest.mark.parametrize(
    "resave", [as_itk_writes, uncompressed_with_a_fourth_axis, with_other_axes_and_only_a_qform]
)
def test_a_mask_is_taken_as_editors_save_it(raw, tmp_path, resave):
    resave(save(tmp_path / "edits" / MASK, drawn(), OBLIQUE))
    write(tmp_path / "edits/sub-01/anat/._sub-01_label-L_mask.nii.gz", "a Mac's leavings")
    job = lesions_job(raw, tmp_path / "edits")
    assert not job.checks.problems
    assert [path.name.partition(".")[0] for path in job.edits] == ["sub-01_label-L_mask"]


@pytest.mark.parametrize(
    ("name", "mask", "affine", "complaint"),
    [
        (MASK, drawn()[:-1], OBLIQUE, "not on the grid of sub-01_FLAIR"),
        (MASK, drawn(), OBLIQUE @ (np.eye(4) + np.eye(4, k=3)), "not on the grid"),
        (MASK, drawn() * np.linspace(0, 1, 20), OBLIQUE, "is no mask"),
        (MASK.replace("label-L", "desc-brain"), 0 * drawn(), OBLIQUE, "is empty"),
    ],
)
def test_an_unfit_edit_stops_its_analysis(raw, tmp_path, name, mask, affine, complaint):
    path = save(tmp_path / "edits" / name, mask, affine)
    job = lesions_job(raw, tmp_path / "edits")
    assert not job.graph
    assert complaint in said([job])
    assert str(path) in said([job])


@pytest.mark.parametrize(
    ("names", "complaint"),
    [
        (["sub-01_lesions.nii.gz"], "are: sub-01_.*mask.nii.gz"),
        (["sub-01_ses-2_label-L_mask.nii.gz"], "not named as a result"),
        (["sub-01_space-MNI152NLin2009aSym_label-L_mask.nii.gz"], "not named as a result"),
        (["sub-1_label-L_mask.nii.gz"], "names no participant"),
        (["sub-01_label-L_mask.seg.nrrd"], "Save it as NIfTI"),
        ([MASK, "sub-01_label-L_mask.nii"], "edits of one mask"),
    ],
)
def test_no_edit_is_passed_over(raw, tmp_path, names, complaint):
    for name in names:
        write(tmp_path / "edits" / name, "never read")
    with pytest.raises(UserError, match=complaint):
        planned(raw, edits=tmp_path / "edits")


def test_edits_must_lie_where_nothing_is_written(raw, tmp_path):
    result = save(raw / "out" / MASK, drawn(), OBLIQUE)
    for folder in (raw / "out", raw / "out/sub-01", tmp_path):
        with pytest.raises(UserError, match="overlaps the results"):
            planned(raw, edits=folder)
    (tmp_path / "edits").mkdir()
    (tmp_path / "edits" / result.name).symlink_to(result)
    with pytest.raises(UserError, match="link to a result"):
        planned(raw, edits=tmp_path / "edits")


def test_an_edit_of_an_analysis_that_was_not_asked_for_waits(raw, tmp_path):
    save(tmp_path / "edits" / MASK, drawn(), OBLIQUE)
    jobs = planned(raw, edits=tmp_path / "edits", analyses=("tissue",))
    assert [job.name.suffix for job in jobs if job.graph] == ["anatomy", "tissue"]


GRID = head_grid(3.0)
OLD, NEW, ADDED = (26, -10, 32), (-26, -40, 28), (24, 20, 20)
OPTIONS = ("--analyses", "lesions", "--skip-bids-validation", "--nprocs", 1)
LATER = "sub-01/ses-2/anat/sub-01_ses-2"


@pytest.fixture(scope="module")
def visits(tmp_path_factory):
    """Two FLAIRs and a T1w, with the results of a first run."""
    root, random = tmp_path_factory.mktemp("visits"), np.random.default_rng(0)
    slab_dataset(root / "raw", ())
    for session, suffix, brightness, sites in (
        (1, "FLAIR", FLAIR, [OLD]),
        (2, "FLAIR", FLAIR, [OLD, NEW]),
        (2, "T1w", T1W, []),
    ):
        head = standard_image(brightness, 3.0).resampled(GRID).data
        image = head * (1 + 0.8 * sum(blob(GRID, site, 7) for site in sites))
        name = f"raw/sub-01/ses-{session}/anat/sub-01_ses-{session}_{suffix}.nii.gz"
        save(root / name, rician(image, 15, random), GRID.affine)
    run(root / "raw", root / "out", "participant", *OPTIONS)
    return root


def assert_tables_agree(out):
    courses = rows(out, f"{LATER}_desc-change_regions.tsv")
    for session, when in ((1, "before"), (2, "after")):
        (totals,) = rows(out, f"sub-01/ses-{session}/anat/*desc-lesions_volumes.tsv")
        load_ml = load(out, f"sub-01/ses-{session}/anat/*{session}_label-L_mask.nii.gz").sum()
        assert float(totals["total_lesion_ml"]) == pytest.approx(load_ml * GRID.voxel_ml, 1e-4)
        assert sum(float(course[f"{when}_ml"]) for course in courses) == pytest.approx(
            load_ml * GRID.voxel_ml, 1e-4
        )
        parts = (float(totals[f"{depth}_part_ml"]) for depth in ("periventricular", "deep"))
        assert sum(parts) == pytest.approx(load_ml * GRID.voxel_ml, 1e-4)
    return courses


def course_at(courses, site):
    (found,) = (c for c in courses if np.linalg.norm(np.float32([c[a] for a in "xyz"]) - site) < 5)
    return found


@pytest.mark.slow
def test_the_table_of_change_agrees_with_each_visit(visits):
    courses = assert_tables_agree(visits / "out")
    assert [course_at(courses, site)["state"] for site in (OLD, NEW)] == ["stable", "new"]
    assert course_at(courses, NEW)["name"] == "Left Parietal White Matter"
    assert course_at(courses, NEW)["topography"] in ("periventricular", "deep")


@pytest.mark.slow
def test_a_changed_result_is_kept_until_it_is_given_as_an_edit(visits, tmp_path):
    out, raw = shutil.copytree(visits / "out", tmp_path / "out"), visits / "raw"
    before = load(out, f"{LATER}_space-*_label-L_mask.nii.gz").sum()
    mask = (load(out, f"{LATER}_label-L_mask.nii.gz") > 0) | (blob(GRID, ADDED, 6) > 0.5)
    changed = save(out / f"{LATER}_label-L_mask.nii.gz", mask, GRID.affine)
    drawing = changed.read_bytes()
    assert "--edits" in run(raw, out, "participant", *OPTIONS)
    assert "overwrite" in run(raw, out, "participant", *OPTIONS, "--session-label", 2, expect=73)
    assert changed.read_bytes() == drawing

    # The user goes on drawing in a copy, which their editor stores in another order.
    mask &= blob(GRID, NEW, 14) < 0.5
    edit = tmp_path / "edits" / changed.relative_to(out)
    edit.parent.mkdir(parents=True)
    image = nib.Nifti1Image(2 * mask.astype(np.int16), GRID.affine)
    image.as_reoriented([[1, -1], [0, -1], [2, 1]]).to_filename(edit)
    stamp, edits = edit.stat().st_mtime_ns, ("--edits", tmp_path / "edits")
    assert "Run the participant stage" in run(raw, out, "group", *edits, expect=65)
    run(raw, out, "participant", *OPTIONS, *edits)
    assert edit.stat().st_mtime_ns == stamp
    assert [path.read_bytes() for path in out.glob("sub-01/log/kept/*/*")] == [drawing]
    assert np.array_equal(load(out, f"{LATER}_label-L_mask.nii.gz"), mask)
    assert (load(out, f"{LATER}_label-L_probseg.nii.gz")[blob(GRID, ADDED, 6) > 0.5] == 1).all()
    assert load(out, f"{LATER}_space-*_label-L_mask.nii.gz").sum() != before
    courses = assert_tables_agree(out)
    assert [course["state"] for course in courses].count("new") == 1
    assert course_at(courses, ADDED)["state"] == "new"
    assert json.loads((out / f"{LATER}_label-L_mask.json").read_text())["Manual"]
    assert json.loads((out / f"{LATER}_desc-change_regions.json").read_text())["EditedMasks"]
    assert "in the edited mask" in (out / "sub-01.html").read_text()
    run(raw, out, "group", *edits)
    load_ml = float(rows(out, "group/lesions.tsv")[1]["total_lesion_ml"])
    assert load_ml == pytest.approx(mask.sum() * GRID.voxel_ml, 1e-4)


@pytest.mark.extended
def test_an_edited_brain_mask_bounds_what_is_made_from_it(visits, tmp_path):
    out, name = shutil.copytree(visits / "out", tmp_path / "out"), f"{LATER}_desc-brain_mask"
    mask = (load(out, f"{name}.nii.gz") > 0) & (blob(GRID, NEW, 20) < 0.5)
    save(tmp_path / "edits" / f"{name}.nii.gz", mask, GRID.affine)
    run(visits / "raw", out, "participant", *OPTIONS, "--edits", tmp_path / "edits")
    assert np.array_equal(load(out, f"{name}.nii.gz"), mask)
    assert json.loads((out / f"{name}.json").read_text())["Manual"]
    assert not load(out, f"{LATER}_label-L_mask.nii.gz")[blob(GRID, NEW, 10) > 0.5].any()
    assert "Pass --edits to use it again" in run(visits / "raw", out, "participant", *OPTIONS)


@pytest.mark.extended
def test_a_mask_changed_under_an_older_release_is_copied_before_it_is_replaced(visits, tmp_path):
    out = shutil.copytree(visits / "out", tmp_path / "out")
    record = json.loads((path := out / "sub-01/log/sub-01_ses-2_lesions.json").read_text())
    record["provenance"] = {"fingerprint": "an older release's"}
    write(path, record)
    changed = save(out / f"{LATER}_label-L_mask.nii.gz", blob(GRID, ADDED, 6) > 0.5, GRID.affine)
    os.utime(changed, (path.stat().st_mtime + 3600,) * 2)
    drawing = changed.read_bytes()
    assert "--edits" in run(visits / "raw", out, "participant", *OPTIONS)
    assert [copy.read_bytes() for copy in out.glob("sub-01/log/kept/*/*")] == [drawing]


@pytest.mark.extended
def test_a_blank_visit_does_not_stop_the_others(visits, tmp_path):
    raw = shutil.copytree(visits / "raw", tmp_path / "raw")
    save(raw / "sub-01/ses-3/anat/sub-01_ses-3_FLAIR.nii.gz", np.zeros(GRID.shape), GRID.affine)
    assert "blank" in run(raw, tmp_path / "out", "participant", *OPTIONS, expect=65)
    assert course_at(assert_tables_agree(tmp_path / "out"), NEW)["state"] == "new"
