"""Other pipelines' derivatives as input."""

import json
import shutil

import nibabel as nib
import numpy as np
import pytest

from isobrain.bold.confounds import MOTION_COLUMNS
from isobrain.images.nifti import load_series, load_volume
from tests.datasets import (
    ACTIVE,
    load,
    planned,
    preprocessed_dataset,
    run,
    save,
    slab_dataset,
    slab_series,
    write,
)

pytestmark = pytest.mark.slow
STEM = "sub-01/func/sub-01_task-t"


def test_volumes_and_surfaces_get_one_model_and_reach_the_group(tmp_path):
    raw, derived = slab_dataset(tmp_path / "raw"), preprocessed_dataset(tmp_path / "fmriprep", 6)
    (derived / "task-t_events.tsv").unlink()
    axis = nib.cifti2.BrainModelAxis.from_surface(np.arange(400), 400, "CortexLeft")
    for number in range(1, 7):
        stem, courses = (
            str(derived / STEM.replace("01", f"{number:02}")),
            slab_series(number).reshape(400, 60).T.astype(np.float32),
        )
        nib.Cifti2Image(courses, (nib.cifti2.SeriesAxis(0, 2, 60), axis)).to_filename(
            f"{stem}_space-fsLR_den-91k_bold.dtseries.nii"
        )
        nib.GiftiImage(darrays=list(map(nib.gifti.GiftiDataArray, courses))).to_filename(
            f"{stem}_hemi-R_space-fsaverage_bold.func.gii"
        )
        (raw / f"sub-{number:02}").mkdir(exist_ok=True)
    run(
        raw,
        out := tmp_path / "out",
        "participant",
        "--derivatives",
        derived,
        "--contrast",
        "a=a",
        "--skip-bids-validation",
    )
    volume = load(out, f"{STEM}_space-MNI152NLin2009cAsym_*stat-effect_statmap.nii.gz")
    assert volume[ACTIVE].mean() == pytest.approx(3, abs=0.3)
    for ending in ("dscalar.nii", "func.gii"):
        assert np.allclose(
            load(out, f"{STEM}*stat-effect_statmap.{ending}").ravel(), volume.ravel(), atol=1e-4
        )
    assert "fMRIPrep 24.1.0" in (out / "sub-01.html").read_text()
    run(raw, out, "group", "--thresholds", 1)
    assert load(out, "group/*hemi-R*stat-effect_statmap.func.gii").reshape(20, 20)[
        ACTIVE
    ].mean() == pytest.approx(3, abs=0.3)
    assert (
        len(
            (out / "group/task-t_space-MNI152NLin2009cAsym_activation.tsv").read_text().splitlines()
        )
        == 7
    )


def test_a_real_confounds_table_start_time_and_mask(data, tmp_path):
    root = preprocessed_dataset(tmp_path / "fmriprep")
    stem = root / f"{STEM}_space-MNI152NLin2009cAsym"
    scan = load_series(next(data.glob("auditory/sub-01/func/*_bold.nii.gz")))
    save(
        stem.with_name(f"{stem.name}_desc-preproc_bold.nii.gz"), scan.data[20:44, 20:44, 30:36, :30]
    )
    write(
        stem.with_name(f"{stem.name}_desc-preproc_bold.json"),
        {"RepetitionTime": 2, "StartTime": 0.3},
    )
    save(
        stem.with_name(f"{stem.name}_desc-brain_mask.nii.gz"),
        np.pad(np.ones((10, 10, 6)), ((7, 7), (7, 7), (0, 0))),
    )
    for path in data.glob("confounds/*"):
        shutil.copy(path, root / f"{STEM}_{path.name}")
    assert planned(root)[0].graph.keywords["task"].runs[0].timing.reference_time_s == 0.3
    strategy = ["--confounds", "motion", "compcor", "csf_derivative1", "--effect-levels", 1]
    write(root / "task-t_events.tsv", "onset\tduration\n8\t4\n20\t4\n36\t4\n48\t4\n")
    said = run(
        root, tmp_path / "short", "participant", "--skip-bids-validation", *strategy, expect=65
    )
    assert "too few for a model" in said
    run(
        root,
        out := tmp_path / "out",
        "participant",
        "--skip-bids-validation",
        "--confounds",
        "motion",
        "csf_derivative1",
    )
    heading, *rows = next(out.glob("sub-01/func/*design.tsv")).read_text().splitlines()
    assert {*MOTION_COLUMNS, "csf_derivative1"} < set(heading.split("\t"))
    assert len(rows) == 27  # Three volumes are marked as not steady.
    analysed = load(out, "sub-01/func/*brain_mask.nii.gz")
    assert analysed.sum() == analysed[7:17, 7:17].sum() > 500


def test_smripreps_t1w_and_a_mask_of_ones_own(data, tmp_path):
    t1w = load_volume(data / "heads/sub-itk/anat/sub-itk_T1w.nii.gz")
    supplied = t1w.smoothed(12).data > 1.5 * t1w.data.mean()
    save(tmp_path / "smriprep/sub-itk/anat/sub-itk_desc-preproc_T1w.nii.gz", t1w.data, t1w.affine)
    save(tmp_path / "masks/sub-itk/anat/sub-itk_desc-brain_mask.nii.gz", supplied, t1w.affine)
    run(
        data / "heads",
        out := tmp_path / "out",
        "participant",
        "--participant-label",
        "itk",
        "--derivatives",
        tmp_path / "smriprep",
        tmp_path / "masks",
    )
    assert np.array_equal(load(out, "sub-itk/anat/sub-itk_desc-brain_mask.nii.gz"), supplied)
    assert (
        "desc-preproc_T1w"
        in json.loads((out / "sub-itk/anat/sub-itk_dseg.json").read_text())["Sources"][0]
    )
