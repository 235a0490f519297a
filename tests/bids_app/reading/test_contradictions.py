"""Files that are well formed, and disagree with the images or with each other."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest

from bids_app.reading.covariate import Entry, make_covariate
from bids_app.reading.templates import read_output_space
from bids_app.reading.validator import validate
from bids_app.user.errors import UserError
from isobrain.bold.baseline import require_baseline
from isobrain.errors import DataError, DataWarning
from isobrain.fascicles.gradients import Gradients
from isobrain.fascicles.parts import join_parts
from isobrain.images.nifti import load_series
from tests.datasets import planned, said, save, slab_dataset, slab_series, write

FUNC = "sub-01/func/sub-01_task-t"


def covariate(values):
    entries = [
        Entry(Path("participants.tsv"), n, f"{n}", None, f"{v}") for n, v in enumerate(values)
    ]
    return make_covariate("iq", entries, {})


SCORES = list(range(80, 131, 5))


@pytest.mark.parametrize("codes", [[-9999] * 8, [-9999] * 30, [-999, -888], [9999], [-99]])
def test_a_code_for_a_missing_value_is_refused(codes):
    with pytest.raises(UserError, match=rf"iq is {min(codes)} .* write n/a"):
        covariate(SCORES + codes)


@pytest.mark.parametrize(
    ("values", "quoted"),
    [
        ([*SCORES, 1150], "1150"),
        ([*SCORES, 0], "is 0"),
        ([*range(30), -1], "is -1"),
        (["a", "b", "a", "NA"], "NA"),
        (SCORES, None),
        ([*SCORES, 99, 88, 77], None),
        ([-1, 0, 1, 1], None),
        ([0, 1, 0, 1], None),
    ],
)
def test_a_value_far_from_all_others_is_quoted(values, quoted):
    warnings = " ".join(covariate(values).warnings)
    assert quoted in warnings if quoted else not warnings


def test_onsets_in_scans_are_doubted_by_us_and_by_the_validator(tmp_path):
    assert "in seconds" not in said(planned(slab_dataset(tmp_path)))
    write(tmp_path / "task-t_events.tsv", "onset\tduration\ttrial_type\n3\t5\ta\n53\t5\ta\n")
    assert "task-t_events.tsv: the events end by 58 s" in said(planned(tmp_path))
    assert "SUSPICIOUSLY_SHORT_EVENT_DESIGN" in " ".join(validate(tmp_path, ["01"]))


@pytest.mark.parametrize(("first_s", "echoes", "named"), [(0.012, 3, "Add"), (None, 0, "add")])
def test_a_first_echo_without_its_entity_is_known_by_its_time(tmp_path, first_s, echoes, named):
    stems = [FUNC, f"{FUNC}_echo-2", f"{FUNC}_echo-3"]
    for stem, time_s in zip(stems, (first_s, 0.03, 0.048), strict=True):
        write(tmp_path / f"{stem}_bold.json", {"EchoTime": time_s})
    (job,) = planned(slab_dataset(tmp_path, stems))
    assert len(job.graph.keywords["task"].runs[0].echoes) == echoes
    assert f"{named} echo-1" in said([job])


def test_a_series_needs_a_baseline():
    series = slab_series()
    demeaned = series - series.mean(axis=3, keepdims=True)
    standardised = demeaned / demeaned.std(axis=3, keepdims=True)
    require_baseline(series, "run")
    for spoiled in (demeaned, standardised, standardised + 100):
        with pytest.raises(DataError, match="demeaned"):
            require_baseline(spoiled, "run")
    with pytest.warns(DataWarning, match="mean of 1000"):
        require_baseline(demeaned + 1000, "run")


@pytest.fixture(scope="module")
def two_shells(data):
    stem = data / "diffusion/sub-twoshell/dwi/sub-twoshell_dwi"
    series = load_series(f"{stem}.nii.gz")
    block = series.with_data(series.data[30:70, 30:70])
    return block, np.loadtxt(f"{stem}.bval"), np.loadtxt(f"{stem}.bvec").T


@pytest.mark.filterwarnings("error")
def test_a_table_in_another_order_than_the_volumes_is_noticed(two_shells, random):
    series, bvals, bvecs = two_shells

    def join(bvals, bvecs):
        join_parts([series], range(len(bvals)), Gradients.checked(bvals, bvecs))

    join(bvals, bvecs)
    every, weighted = np.arange(len(bvals)), np.flatnonzero(bvals > 50)
    among_shells = every.copy()
    among_shells[weighted] = weighted[::-1]
    for order in (np.argsort(bvals, kind="stable"), np.roll(every, 1), among_shells):
        with pytest.raises(DataError, match="bval does not fit"):
            join(bvals[order], bvecs[order])
    with pytest.warns(DataWarning, match="bvec does not explain"):
        join(bvals, bvecs[among_shells])


def save_dwi(stem, series, bvals, bvecs, **sidecar):
    save(Path(f"{stem}_dwi.nii.gz"), series.data, series.affine)
    np.savetxt(f"{stem}_dwi.bval", bvals[None])
    np.savetxt(f"{stem}_dwi.bvec", bvecs.T)
    write(Path(f"{stem}_dwi.json"), sidecar)


@pytest.mark.parametrize("form", ["coded", "coded twice", "of any length"])
def test_the_images_say_whether_lengths_code_shells(tmp_path, two_shells, random, form):
    series, bvals, bvecs = two_shells
    lengths = random.uniform(0.5, 1, len(bvals)) if "any" in form else np.sqrt(bvals / 2000)
    stated = 2000.0 * (bvals > 50) if form == "coded" else bvals
    save_dwi(tmp_path / "sub-01/dwi/sub-01", series, stated, bvecs * lengths[:, None])
    (job,) = planned(slab_dataset(tmp_path, ()))
    read = np.array(job.graph.keywords["run"].gradients)[:, 3]
    assert np.allclose(read, bvals * (bvals > 50), rtol=0.01)


@pytest.mark.parametrize(("key", "is_refused"), [("EchoTime", True), ("FlipAngle", False)])
def test_parts_that_were_acquired_differently_are_named(tmp_path, two_shells, key, is_refused):
    for number, value in enumerate((0.08, 0.1), start=1):
        stem = tmp_path / f"sub-01/dwi/sub-01_run-{number}"
        save_dwi(stem, *two_shells, MultipartID="a", **{key: value})
    (job,) = planned(slab_dataset(tmp_path, ()))
    assert f"{key} is 0.08 and 0.1" in said([job])
    assert bool(job.checks.problems) == is_refused


class FakeTemplateFlow:
    """A client whose server is a folder."""

    def __init__(self, root, server):
        self.cache = self.config = self
        self.root, self._server = root, server

    def get(self, name, **_):
        for path in self.root.glob(f"tpl-{name}/*.nii.gz"):
            if not path.stat().st_size:
                shutil.copyfile(self._server / path.relative_to(self.root), path)


def test_templates_that_are_broken_or_unfit_are_mended_or_named(data, tmp_path, monkeypatch):
    name, server = "MNI152NLin2009cAsym", data / "templateflow"
    home = shutil.copytree(server, tmp_path / "home", copy_function=shutil.copyfile)
    monkeypatch.setattr("templateflow.TemplateFlowClient", lambda: FakeTemplateFlow(home, server))
    t1w = Path(read_output_space(name, tmp_path).t1w)
    t1w.write_bytes((whole := t1w.read_bytes())[:5000])
    assert Path(read_output_space(name, tmp_path).t1w).read_bytes() == whole
    (home / "tpl-Bare").mkdir()
    (home / "tpl-Bare/tpl-Bare_res-1_T1w.nii.gz").write_bytes(gzip.compress(b"x"))
    for other, cause in (("Bare", "no T1w with a brain mask"), ("PNC", "adult")):
        with pytest.raises(UserError, match=cause):
            read_output_space(other, tmp_path)
