"""Echoes, modulators, smoothing, surfaces and a person's band, as the command gives them."""

import json

import nibabel as nib
import numpy as np
import pytest

from isobrain.bold.design import make_design
from isobrain.maps.meshes import fsaverage5
from tests.datasets import (
    ACTIVE,
    EVENTS,
    load,
    planned,
    preprocessed_dataset,
    rows,
    run,
    said,
    save,
    slab_dataset,
    slab_series,
    write,
)
from workflows.activation.steps.bands import ReviewContrasts
from workflows.engine.findings import Page
from workflows.engine.typed_step import describe

STEM = "sub-01/func/sub-01_task-t"
QUICK = ("--skip-bids-validation", "--nprocs", 1)
RESPONSE = make_design(1.0 + 2 * np.arange(60), EVENTS, {}).conditions["a"]


def with_echoes(root, random):
    slab_dataset(root, ())
    resting = slab_series().mean(axis=3, keepdims=True)
    rate = np.full((20, 20, 1, 60), 25.0)
    rate[ACTIVE] -= RESPONSE
    for number, time_s in enumerate((0.012, 0.03, 0.05), start=1):
        series = 2 * resting * np.exp(-time_s * rate) + random.normal(0, 4, rate.shape)
        save(root / f"{STEM}_echo-{number}_bold.nii.gz", series)
        write(root / f"{STEM}_echo-{number}_bold.json", {"EchoTime": time_s})
    return root


@pytest.mark.slow
def test_combined_echoes_beat_the_best_one_and_smoothing_spares_the_sets(tmp_path, random):
    raw = with_echoes(tmp_path / "raw", random)
    second_echo = write(tmp_path / "filter.json", {"bold": {"echo": 2}})
    forms = {
        "all": (),
        "one": ("--bids-filter-file", second_echo),
        "smooth": ("--bold-smoothing", 6),
    }
    for name, flags in forms.items():
        run(
            raw,
            tmp_path / name,
            "participant",
            *QUICK,
            "--contrast",
            "a=a",
            "--activation-levels",
            0.9,
            *flags,
        )
    z, sets, lower = (
        {name: load(tmp_path / name, f"*/func/*{pattern}*.gz") for name in forms}
        for pattern in ("stat-z", "dseg", "stat-lower")
    )
    variance = {
        name: load(tmp_path / name, "*/func/*variance*.gz")[ACTIVE].mean() for name in forms
    }
    assert z["all"][ACTIVE].mean() > 1.1 * z["one"][ACTIVE].mean()
    assert variance["smooth"] < 0.5 * variance["all"]
    assert np.array_equal(sets["all"], sets["smooth"])
    assert (lower["all"] >= 0).sum() == (lower["all"][ACTIVE] >= 0).sum() == 36


def test_echoes_of_different_lengths_are_refused(tmp_path, random):
    save(with_echoes(tmp_path, random) / f"{STEM}_echo-3_bold.nii.gz", slab_series()[..., :50])
    assert "echo-3_bold.nii.gz and" in said(planned(tmp_path))


def test_modulators_are_centred_in_each_condition(tmp_path):
    table = "onset\tduration\ttrial_type\trt\n1\t2\ta\t1\n9\t2\ta\t4\n20\t2\ta\tn/a\n30\t2\tb\t7\n"
    write(slab_dataset(tmp_path) / "task-t_events.tsv", table)
    (job,) = planned(tmp_path, modulators=("rt",))
    task = job.graph.keywords["task"]
    assert list(task.contrasts) == ["a", "a_x_rt", "b"]
    assert [event.amplitude for event in task.runs[0].events[4:]] == [-1.5, 1.5]
    assert "missing in 1 event(s) of a" in said([job])
    assert "has no column speed" in said(planned(tmp_path, modulators=("speed",)))


def test_slice_timing_can_be_turned_off(tmp_path):
    write(slab_dataset(tmp_path) / f"{STEM}_bold.json", {"SliceTiming": [0.4]})
    on, off = (
        planned(tmp_path, ignore=ignored)[0].graph.keywords["task"].runs[0].timing
        for ignored in ((), ("slicetiming",))
    )
    assert (on.slice_times_s, off.slice_times_s, off.reference_time_s) == ((0.4,), (), 0.4)


def test_a_contrast_that_can_hardly_be_estimated_is_warned_of(tmp_path):
    contrasts, page = {"both": {"a": 1, "b": 1}, "gap": {"a": 1, "b": -1}}, Page(tmp_path)
    given = ReviewContrasts.Given(fits=[], noises=[], designs=[], contrasts=contrasts)
    found = {"conditions": ["a", "b"], "correlations": np.eye(2), "inflations": [0.6, 90]}
    describe(ReviewContrasts.Made(tail=0.001, **found), given, page)
    assert [warning.split(":")[0] for warning in page.warnings] == ["gap can hardly be estimated"]
    assert page.tables[0].rows[1] == ["gap", "+1 a -1 b", 90]


@pytest.mark.slow
def test_a_surface_series_gets_sets_names_and_a_band(tmp_path, random):
    raw, out, mesh = preprocessed_dataset(tmp_path / "raw"), tmp_path / "out", fsaverage5("L")
    next(raw.glob("sub-01/func/*bold.nii.gz")).unlink()
    centre = np.linalg.norm(mesh.anatomical_points - (-55, -20, 5), axis=1).argmin()
    truth = np.linalg.norm(mesh.points - mesh.points[centre], axis=1) < 18
    series = 100 + 3 * np.outer(RESPONSE, truth) + random.normal(size=(60, len(truth)))
    arrays = [nib.gifti.GiftiDataArray(frame.astype(np.float32)) for frame in series]
    nib.GiftiImage(darrays=arrays).to_filename(
        raw / f"{STEM}_hemi-L_space-fsaverage5_bold.func.gii"
    )
    run(raw, out, "participant", *QUICK, "--contrast", "a=a", "--activation-levels", 0.9)
    found = load(out, "*/func/*activation_dseg.func.gii") > 0
    assert 2 * (found & truth).sum() / (found.sum() + truth.sum()) > 0.95
    assert rows(out, "*/func/*regions.tsv")[0]["name"].startswith("Left")
    assert truth[load(out, "*/func/*stat-lower*.gii") >= 0].all()
    assert json.loads(next(out.glob("*/figures/*.json")).read_text())["rows"]
