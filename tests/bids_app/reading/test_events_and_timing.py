"""What was done when: each form of events and of timing gives the effect that was planted."""

import json

import numpy as np
import pytest

from bids_app.reading.events import read_events
from bids_app.reading.validator import validator_issues
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.bold.design import make_design
from isobrain.images.nifti import load_series
from tests.datasets import (
    ACTIVE,
    EVENTS,
    load,
    planned,
    preprocessed_dataset,
    run,
    said,
    save,
    slab_dataset,
    slab_series,
    write,
)

FUNC = "sub-01/func/sub-01_task-t"
SPARSE_S = np.cumsum([0] + [1.0, 1, 4] * 20)[:60]


def events(tmp_path, text, column=None):
    checks = Checks()
    found = read_events(write(tmp_path / "events.tsv", text), 100, checks, column)
    return found, " ".join(checks.warnings + checks.notes)


def test_modulation_is_applied_and_a_gap_in_it_is_no_guess(tmp_path):
    found, told = events(
        tmp_path,
        "onset\tduration\ttrial_type\tmodulation\n1\t2\ta\t-2\n5\t2\ta\tn/a\n9\t2\tb\tn/a\n",
    )
    assert [(e.onset_s, e.amplitude) for e in found] == [(1, -2), (9, 1)]
    assert "left out 1 row(s)" in told


def test_only_the_columns_that_are_read_are_judged_and_the_rest_are_named(tmp_path):
    text = 'onset\tduration\tkind\tKind\ttext\ttext\n1\t2\ta\tx\t"so\t1\n5\t2\tb\ty\t5" wide"\t2\n'
    found, told = events(tmp_path, text)
    assert [e.condition for e in found] == ["task", "task"]
    assert "--condition-column" in told
    found, told = events(tmp_path, text, "Kind")
    assert [e.condition for e in found] == ["x", "y"]
    assert "unused: kind, text, text." in told
    for column, complaint in (("text", "two columns"), ("absent", "has no column")):
        with pytest.raises(UserError, match=complaint):
            events(tmp_path, text, column)


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    """One person for each form, all with the same planted effect and the same noise."""
    folder = tmp_path_factory.mktemp("forms")
    people = ("clean", "listed", "sparse", "delayed", "noise", "wrapped", "negated")
    stems = {person: f"sub-{person}/func/sub-{person}_task-t" for person in people}
    raw = slab_dataset(folder / "raw", stems.values())
    (raw / "task-t_bold.json").unlink()
    timing = {
        "listed": {"VolumeTiming": [2 * n for n in range(60)], "FrameAcquisitionDuration": 2},
        "sparse": {"VolumeTiming": SPARSE_S.tolist(), "SliceTiming": [0.5]},
        "delayed": {"RepetitionTime": 2, "DelayTime": 1.6},
    }
    noise = np.random.default_rng(0).rayleigh(20, (20, 20, 1, 3))
    series = {
        "sparse": slab_series(times_s=SPARSE_S + 0.5),
        "delayed": slab_series(times_s=0.2 + 2 * np.arange(60)),
        "noise": np.concatenate([slab_series(), noise], axis=3),
        "wrapped": (40 * slab_series()).astype(np.uint16).view(np.int16),
    }
    for person, stem in stems.items():
        save(raw / f"{stem}_bold.nii.gz", series.get(person, slab_series()))
        write(raw / f"{stem}_bold.json", timing.get(person, {"RepetitionTime": 2}))
    rows = "".join(f"{onset}\t{duration}\t{name}\t-2\n" for onset, duration, name in EVENTS)
    write(
        raw / f"{stems['negated']}_events.tsv", f"onset\tduration\ttrial_type\tmodulation\n{rows}"
    )
    options = ("--contrast", "a=a", "--skip-bids-validation")
    return folder / "out", run(raw, folder / "out", "participant", *options)


def effect(out, person):
    return load(out, f"sub-{person}/func/*stat-effect_statmap.nii.gz")


@pytest.mark.parametrize(
    ("person", "factor"), [("listed", 1), ("noise", 1), ("wrapped", 1), ("negated", -0.5)]
)
@pytest.mark.slow
def test_the_same_run_in_another_form_gives_the_same_effect(forms, person, factor):
    out, printed = forms
    assert np.allclose(effect(out, person), factor * effect(out, "clean"), atol=0.03)
    assert printed.count("wrapped around") == printed.count("last 3 volume(s)") == 1


@pytest.mark.parametrize(
    ("person", "times_s"), [("sparse", SPARSE_S + 0.5), ("delayed", 0.2 + 2 * np.arange(60))]
)
@pytest.mark.slow
def test_sparse_runs_are_modelled_at_their_true_times(forms, person, times_s):
    design = np.loadtxt(next(forms[0].glob(f"sub-{person}/func/*design.tsv")), skiprows=1)
    assert np.allclose(design[:, 0], make_design(times_s, EVENTS, {}).conditions["a"], atol=1e-4)
    assert effect(forms[0], person)[ACTIVE].mean() == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize(
    ("sidecar", "complaint"),
    [
        ({"VolumeTiming": [0, 2], "FrameAcquisitionDuration": 1}, "must list 60 rising times"),
        ({"VolumeTiming": SPARSE_S.tolist()}, "FrameAcquisitionDuration"),
        ({"RepetitionTime": 2, "DelayTime": 500}, "DelayTime is 500"),
    ],
)
def test_timing_that_cannot_be_true_is_refused(tmp_path, sidecar, complaint):
    write(slab_dataset(tmp_path) / "task-t_bold.json", sidecar)
    (job,) = planned(tmp_path)
    assert complaint in said([job])
    assert not job.graph


@pytest.mark.parametrize(
    ("description", "sidecar", "expected_s"),
    [
        ({"GeneratedBy": [{"Name": "fMRIPrep", "Version": "20.2.3"}]}, {}, 0),
        ({"PipelineDescription": {"Name": "fMRIPrep", "Version": "1.5.8+3.g1f"}}, {}, 0),
        (
            {"GeneratedBy": [{"Name": "fMRIPrep", "Version": "20.2.1"}]},
            {"SliceTimingCorrected": False},
            0.9,
        ),
        ({"GeneratedBy": [{"Name": "fMRIPrep", "Version": "20.2.10"}]}, {}, 0.9),
    ],
)
def test_early_fmriprep_moved_slices_to_time_zero(tmp_path, description, sidecar, expected_s):
    raw, derived = slab_dataset(tmp_path / "raw"), preprocessed_dataset(tmp_path / "fmriprep")
    write(raw / "task-t_bold.json", {"RepetitionTime": 2, "SliceTiming": [0, 1.8]})
    write(derived / "dataset_description.json", description)
    write(derived / "task-t_bold.json", sidecar)
    (job,) = planned(raw, derivatives=(derived,))
    assert job.graph.keywords["task"].runs[0].timing.reference_time_s == expected_s


@pytest.mark.slow
def test_fmripreps_native_runs_are_aligned_before_they_are_pooled(data, tmp_path):
    scan = load_series(next(data.glob("auditory/sub-01/func/*_bold.nii.gz"))).canonical()
    head, random = scan.data[::2, ::2, ::2, 20], np.random.default_rng(0)
    spot = (slice(8, 11), slice(14, 17), slice(14, 17))
    root = preprocessed_dataset(tmp_path / "fmriprep", 0)
    for number, voxels in enumerate((0, 2), start=1):
        series = np.tile(head[..., None], 60)
        series[spot] *= 1 + 0.03 * make_design(1.0 + 2 * np.arange(60), EVENTS, {}).conditions["a"]
        series = np.roll(series + random.normal(0, 2, series.shape), voxels, axis=1)
        save(
            root / f"{FUNC}_run-{number}_desc-preproc_bold.nii.gz", series, np.diag([6.0, 6, 6, 1])
        )
    options = ("--confounds", "none", "--contrast", "a=a", "--skip-bids-validation")
    run(root, tmp_path / "out", "participant", *options)
    assert np.median(effect(tmp_path / "out", "01")[spot]) == pytest.approx(3, abs=0.2)


@pytest.mark.slow
def test_a_cohort_is_part_of_the_space_and_the_output_stays_valid(tmp_path):
    root = preprocessed_dataset(tmp_path / "fmriprep")
    (path,) = root.glob("sub-01/func/*.gz")
    for cohort in "23":
        save(
            path.with_name(path.name.replace("_desc", f"_cohort-{cohort}_res-2_desc")),
            slab_series(),
        )
    path.rename(str(path).replace("_desc", "_res-2_desc"))
    filters = write(tmp_path / "filter.json", {"bold": {"cohort": [2, None]}})
    run(
        root,
        out := tmp_path / "out",
        "participant",
        "--bids-filter-file",
        filters,
        "--contrast",
        "a=a",
        "--skip-bids-validation",
    )
    sidecars = sorted(out.glob("sub-01/func/*mask.json"))
    assert [path.name.split("Asym_")[1] for path in sidecars] == [
        "cohort-2_res-2_desc-brain_mask.json",
        "res-2_desc-brain_mask.json",
    ]
    assert json.loads(sidecars[0].read_text())["Resolution"] == "Voxels of 3 x 3 x 3 mm"
    assert [issue for issue in validator_issues(out) if issue["severity"] == "error"] == []
