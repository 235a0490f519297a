"""A messy file gives the clean file's result, or a message that names it."""

import json

import nibabel as nib
import numpy as np
import pytest

from bids_app.files.names import file_labels
from bids_app.files.numbers import read_numbers
from bids_app.files.text import read_json
from bids_app.reading.events import read_events
from bids_app.reading.participants import read_covariates
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.errors import DataError
from isobrain.images.nifti import load_volume
from isobrain.simulation.diffusion import scheme
from tests.datasets import planned, said, save, slab_dataset, slab_series, write
from workflows.engine.tables import table_text

EVENTS = "onset\tduration\ttrial_type\n-2\t1.5\tNA\n4.5\t0\tgo léft\n9\t2\tNone\n"
RUN = "sub-01/func/sub-01_task-t"


@pytest.mark.parametrize(
    "mess",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: (text.replace("\n", " \r\n") + "\r\n\r\n").encode(),
        lambda text: text.replace("onset", "Onset").replace("\t", ",").encode(),
        lambda text: text.replace("\t", ";").replace(".", ",").encode(),
        lambda text: f"My events\n{text}9\t2\tNone\nn/a\tn/a\tn/a\n".encode(),
    ],
)
def test_events_however_they_were_saved(tmp_path, mess):
    (path := tmp_path / "events.tsv").write_bytes(mess(EVENTS))
    assert read_events(path, 100, Checks()) == (
        (-2, 1.5, "NA"),
        (4.5, 0, "go léft"),
        (9, 2, "None"),
    )


@pytest.mark.parametrize(
    "text",
    [
        "0 1000.5 2000\n",
        "\ufeff0\t1000.5\t2000\r\n\r\n",
        "0,1000.5,2000",
        "0; 1000,5; 2000",
        "0\n1000.5\n2000\n",
    ],
)
def test_b_values_however_they_were_saved(tmp_path, text):
    assert read_numbers(write(tmp_path / "dwi.bval", text)).ravel().tolist() == [0, 1000.5, 2000]


def test_labels_never_collide_and_cells_never_compute():
    labels = file_labels(["go left", "goLeft", "GOLEFT", "a/b", "../..", "日本"]).values()
    assert len({label.lower() for label in labels}) == 6
    assert all(label.isascii() and label.isalnum() for label in labels)
    assert table_text(["=A1"], [[-1.0]]) == "'=A1\n-1\n"


@pytest.mark.parametrize(
    "rows",
    ["sub-1\ta\nsub-1\tb", "sub-1\tPatient\nsub-2\tpatient", "sub-1\t1\nsub-2\t2\nsub-3\told"],
)
def test_ambiguous_covariates_are_refused(tmp_path, rows):
    with pytest.raises(UserError, match=r"participants\.tsv"):
        read_covariates(
            write(tmp_path / "participants.tsv", f"participant_id\tx\n{rows}"), ["x"], None
        )


def test_limits_are_decided_before_anything_is_loaded(tmp_path):
    header = nib.Nifti1Header()
    header.set_data_shape((30_000,) * 3)
    (tmp_path / "huge.nii").write_bytes(header.binaryblock + bytes(4))
    with pytest.raises(DataError, match=r"huge\.nii claims"):
        load_volume(tmp_path / "huge.nii")
    with pytest.raises(UserError, match="nested"):
        read_json(write(tmp_path / "deep.json", '{"a":' * 60 + "1" + "}" * 60))


def test_odd_but_legal_images(tmp_path, random):
    values, affine = random.integers(1, 99, (4, 5, 6)).astype(float), np.diag([2.0, 3, 4, 1])
    big_endian = nib.Nifti1Image(
        values * 0.5, affine, nib.Nifti1Header(endianness=">"), dtype=">i2"
    )
    only_qform = nib.Nifti1Image(values * 0.5, None)
    only_qform.set_qform(affine, 1)
    for number, image in enumerate(
        [big_endian, only_qform, nib.Nifti2Image(values[..., None] * 0.5, affine)]
    ):
        image.to_filename(path := tmp_path / f"{number}.nii")
        assert np.allclose(load_volume(path).data, values * 0.5, atol=0.01)
        assert np.allclose(load_volume(path).affine, affine)


def test_phase_echoes_references_dotfiles_and_rest_are_not_runs(tmp_path):
    stems = [
        f"{RUN}_run-01_echo-{echo}_part-{part}" for echo in (1, 2) for part in ("mag", "phase")
    ]
    slab_dataset(tmp_path, [*stems, "sub-01/func/sub-01_task-rest"])
    save(tmp_path / f"{RUN}_run-01_sbref.nii.gz", slab_series()[..., 0])
    save(tmp_path / "sub-01/fmap/sub-01_phasediff.nii.gz", slab_series()[..., 0])
    write(tmp_path / "sub-01/func/._sub-01_task-t_run-02_bold.nii.gz", "junk")
    write(tmp_path / f"{RUN}_run-1_events.tsv", "onset\tduration\n10\t5\n")
    write(tmp_path / "task-t_bold.json", "\ufeff" + json.dumps({"RepetitionTime": 2.5}))
    rest, task = jobs = planned(tmp_path)
    (run,) = task.graph.keywords["task"].runs
    assert (run.events, run.timing.repetition_time_s, rest.graph) == (((10, 5, "task"),), 2.5, None)
    for words in ("Of 2 echoes", "no events file", "sidecar's 2.5 s", "field maps were not used"):
        assert words in said(jobs)


def test_a_datalad_link_gets_the_cure(tmp_path):
    (path := slab_dataset(tmp_path) / f"{RUN}_bold.nii.gz").unlink()
    path.symlink_to("../../.git/annex/absent")
    assert f"datalad get {path}" in said(planned(tmp_path))


def test_another_sessions_t1w_serves_and_a_second_is_never_mixed_in(tmp_path):
    slab_dataset(tmp_path, ())
    for name in (
        "ses-a/anat/sub-01_ses-a_acq-x_T1w",
        "ses-a/anat/sub-01_ses-a_acq-y_T1w",
        "ses-b/anat/sub-01_ses-b_FLAIR",
    ):
        save(tmp_path / f"sub-01/{name}.nii.gz", np.ones((30, 30, 30)))
    jobs = planned(tmp_path)
    assert [str(job.name) for job in jobs] == [
        "sub-01_ses-a_anatomy",
        "sub-01_ses-b_lesions",
        "sub-01_ses-a_tissue",
    ]
    assert "Of 2 T1w images" in said(jobs)
    assert "that of sub-01_ses-a was used" in said(jobs)
    chosen = planned(
        tmp_path, bids_filter_file=write(tmp_path / "filter.json", {"t1w": {"acquisition": "y"}})
    )
    assert "acq-y" in chosen[0].title


def test_gradient_tables(tmp_path):
    gradients = scheme(12, (1000,))

    def plan(bvals, bvecs, volumes):
        save(tmp_path / "sub-01/dwi/sub-01_dwi.nii.gz", np.ones((4, 4, 4, volumes)))
        np.savetxt(tmp_path / "dwi.bval", [bvals])
        np.savetxt(tmp_path / "dwi.bvec", bvecs)
        return planned(tmp_path)

    clean = plan(gradients.bvals, gradients.bvecs.T, 13)[0].graph.keywords["run"].gradients
    assert np.allclose(np.array(clean)[:, :3], gradients.bvecs * [-1, 1, 1])
    messy = plan([5, *gradients.bvals[1:], 1000], [*(2 * gradients.bvecs), [0, 0, 0]], 14)
    assert np.allclose(messy[0].graph.keywords["run"].gradients, clean)
    assert "1 trace volume" in said(messy)
    assert "dwi.bval holds 13 numbers" in said(plan(gradients.bvals, gradients.bvecs.T, 14))
    assert "skipped" in said(plan([0, 0], np.zeros((3, 2)), 2))
