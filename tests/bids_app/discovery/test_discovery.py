"""Which scans are found, chosen and joined, and that every other one is accounted for."""

import shutil

import nibabel as nib
import numpy as np
import pytest

from bids_app.commands.app import main
from isobrain.simulation.diffusion import scheme
from tests.datasets import planned, preprocessed_dataset, said, save, slab_dataset, write

HEAD = np.ones((30, 30, 30))
FUNC = "sub-01/func/sub-01_task-t"


def names(jobs):
    return [str(job.name) for job in jobs if job.graph]


def anatomies(root, *endings):
    for ending in endings:
        save(root / f"sub-01/anat/sub-01_{ending}.nii.gz", HEAD)
    return root


def diffusion(root, entities, volumes=slice(None), **sidecar):
    table, stem = scheme(12, (1000,))[volumes], root / f"sub-01/dwi/sub-01_{entities}_dwi"
    save(stem.with_suffix(".nii.gz"), np.ones((4, 4, 4, len(table.b))))
    np.savetxt(f"{stem}.bval", [table.bvals])
    np.savetxt(f"{stem}.bvec", table.bvecs.T)
    write(stem.with_suffix(".json"), sidecar)


@pytest.mark.parametrize(
    "parent",
    ["dwi", "motion", "sub-99/ses-2", "x_task-rest_run-3", ".hidden/derivatives", "a[1],b"],
)
def test_the_plan_is_the_same_from_any_folder(tmp_path, parent):
    root = anatomies(slab_dataset(tmp_path / parent / "bids"), "T1w")
    absent = write(tmp_path / "filter.json", {"bold": {"run": None, "session": None, "task": "t"}})
    jobs = planned(root, bids_filter_file=absent)
    assert names(jobs) == ["sub-01_anatomy", "sub-01_tissue", "sub-01_task-t_activation"]


@pytest.mark.parametrize(
    ("endings", "chosen", "warned"),
    [
        (["ce-gad_T1w", "run-1_T1w"], "run-1_T1w", False),
        (["acq-gad_T1w", "acq-plain_T1w"], "acq-plain_T1w", False),
        (["ce-gad_T1w"], "ce-gad_T1w", True),
        (["ce-none_T1w"], "ce-none_T1w", False),
        (["UNIT1"], "UNIT1", False),
        (["UNIT1", "acq-x_T1w"], "acq-x_T1w", False),
        (["task-nodding_T1w", "task-still_T1w"], "task-still_T1w", False),
        (["task-a_acq-x_T1w", "task-nomotion_ce-gd_T1w", "rec-y_T1w"], "rec-y_T1w", False),
    ],
)
def test_the_plain_and_still_anatomy_is_preferred(tmp_path, endings, chosen, warned):
    jobs = planned(anatomies(slab_dataset(tmp_path), *endings), task_id=("t",))
    assert jobs[0].title == f"Anatomy from sub-01_{chosen}.nii.gz"
    assert ("contrast agent" in said(jobs)) == warned


def test_a_mask_of_another_space_is_not_paired_with_the_raw_t1w(tmp_path):
    raw, other = anatomies(tmp_path / "raw", "acq-x_T1w"), tmp_path / "qsiprep"
    turned = np.diag([3.0, 3, 3, 1]) + 20 * np.eye(4, k=3)
    for ending in ("desc-preproc_T1w", "desc-brain_mask"):
        save(other / f"sub-01/anat/sub-01_{ending}.nii.gz", HEAD, turned)
    keywords = planned(raw, derivatives=(other,))[0].graph.keywords
    assert keywords["mask"].parent == keywords["t1w"].path.parent
    only_raw = write(tmp_path / "filter.json", {"t1w": {"acquisition": "x"}})
    jobs = planned(raw, derivatives=(other,), bids_filter_file=only_raw)
    assert jobs[0].graph.keywords["mask"] is None
    assert "another image" in said(jobs)


def test_affines_that_differ_by_a_shift_get_a_warning(tmp_path):
    image = nib.load(path := next(anatomies(tmp_path, "T1w").rglob("*.gz")))
    image.set_qform(image.affine + 9 * np.eye(4, k=3), 1, update_affine=False)
    nib.Nifti1Image(HEAD, None, image.header).to_filename(path)
    assert "differ by up to 9.0 mm" in said(planned(tmp_path))


def test_acquisitions_stay_apart_until_they_are_pooled(tmp_path):
    slab_dataset(tmp_path, [f"{FUNC}_acq-{direction}" for direction in ("AP", "PA")])
    apart = planned(tmp_path)
    assert names(apart) == [
        f"sub-01_task-t_acq-{direction}_activation" for direction in ("AP", "PA")
    ]
    assert "--pool acq" in said(apart)
    (pooled,) = planned(tmp_path, pool=("acq",))
    assert names([pooled]) == ["sub-01_task-t_activation"]
    assert len(pooled.graph.keywords["task"].runs) == 2


def test_parts_of_a_diffusion_scan_are_joined_and_repeats_are_not(tmp_path):
    diffusion(tmp_path, "acq-a_run-1", slice(7), MultipartID="x")
    diffusion(tmp_path, "acq-a_run-2", slice(7, None), MultipartID="x")
    diffusion(tmp_path, "acq-b")
    whole, repeat = jobs = planned(tmp_path)
    assert names(jobs) == ["sub-01_acq-a_fascicles", "sub-01_acq-b_fascicles"]
    assert whole.graph.keywords["run"].gradients == repeat.graph.keywords["run"].gradients
    assert "--pool acq" in said([repeat])


def test_opposite_phase_directions_are_not_joined_while_they_are_distorted(tmp_path):
    for label, direction in (("AP", "j-"), ("PA", "j")):
        diffusion(tmp_path, f"dir-{label}", MultipartID="x", PhaseEncodingDirection=direction)
    assert len(names(jobs := planned(tmp_path))) == 2
    assert "distorted" in said(jobs)


def test_padded_run_numbers_match_and_aroma_is_no_raw_run(tmp_path, capsys):
    raw = slab_dataset(tmp_path / "raw", [f"{FUNC}_run-01"])
    derived = preprocessed_dataset(tmp_path / "fmriprep")
    for path in derived.glob("sub-01/func/*"):
        path.rename(str(path).replace("task-t", "task-t_run-1"))
    assert "Left out" not in said(planned(raw, derivatives=(derived,)))
    assert "not used" not in capsys.readouterr().err
    aroma = derived / "sub-01/func/sub-01_task-u_space-MNI152NLin6Asym_desc-smoothAROMAnonaggr_bold"
    shutil.copy(next(derived.glob("sub-01/func/*.gz")), f"{aroma}.nii.gz")
    assert len(planned(derived)) == 1


def test_every_scan_that_is_not_used_is_listed_with_its_reason(tmp_path, capsys):
    reasons = {
        f"{FUNC}_part-phase_bold.nii.gz": "magnitude",
        f"{FUNC}_acq-bad_bold.nii.gz": "--bids-filter-file",
        f"{FUNC}_run-2_BOLD.nii.gz": "spells its suffix",
        "sub-01/func/sub-01_task-rest_bold.nii.gz": "no events file",
        "sub-01/func/sub-02_task-t_bold.nii.gz": "does not begin with sub-01",
        "sub-01/sub-01_T1w.nii.gz": "folder called anat",
        "sub-01/anat/sub-01_T1w.mgz": "format",
        "sub-01/anat/sub-01_FLAIR.nii.gz": "--analyses",
        "sub-02/func/sub-02_task-t_part-real_bold.nii.gz": "magnitude",
    }
    raw = slab_dataset(tmp_path / "raw")
    for name in reasons:
        shutil.copy(raw / f"{FUNC}_bold.nii.gz", write(raw / name, ""))
    filters = write(tmp_path / "filter.json", {"bold": {"acquisition": None}})
    arguments = [
        raw,
        tmp_path / "out",
        "participant",
        "--skip-bids-validation",
        "--contrast",
        "a=a",
    ]
    arguments += ["--analyses", "activation", "tissue", "--bids-filter-file", filters]
    for more in (["--dry-run"], []):
        assert main([*map(str, arguments), *more]) == 0
        lines = "\n".join(capsys.readouterr()).splitlines()
        for name, reason in reasons.items():
            assert any(name.split("/")[-1] in line and reason in line for line in lines), name
        assert not any("sub-01_task-t_bold" in line for line in lines)
    for name, reason in reasons.items():
        page = (tmp_path / f"out/{name[:6]}.html").read_text()
        assert reason in page.split(f">{name.split('/')[-1]}</td>")[1].split("</tr>")[0]
