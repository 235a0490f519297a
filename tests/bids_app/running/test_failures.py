"""Real processes, really killed: nothing is lost, mixed or stale."""

import json
import os
import resource
import shutil
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest

from isobrain.simulation.head import T1W, head_grid, standard_image
from tests.datasets import (
    command,
    load,
    preprocessed_dataset,
    run,
    save,
    slab_dataset,
    slab_series,
    write,
)

pytestmark = pytest.mark.slow
QUICK = ("participant", "--skip-bids-validation", "--nprocs", 1, "--contrast", "a=a")
STEMS = [f"sub-{label}/func/sub-{label}_task-t" for label in ("01", "02")]


def images(out):
    return {path.relative_to(out): path.read_bytes() for path in out.glob("sub-*/func/*.nii.gz")}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """A dataset, and the results of an undisturbed run."""
    folder = tmp_path_factory.mktemp("clean")
    raw = slab_dataset(folder / "raw", STEMS)
    before = {path: path.stat().st_mtime_ns for path in raw.rglob("*")}
    run(raw, folder / "out", *QUICK)
    assert before == {path: path.stat().st_mtime_ns for path in raw.rglob("*")}
    return raw, folder / "out"


def started(raw, out, *options):
    return subprocess.Popen(
        command(raw, out, *QUICK, *options),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def midway(raw, out):
    process = started(raw, out, "-v")
    next(line for line in process.stdout if "run0_fit" in line)
    workers = [
        child
        for child in psutil.Process(process.pid).children()
        if "spawn_main" in " ".join(child.cmdline())
    ]
    return process, workers


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_images(clean, tmp_path, how):
    process, workers = midway(clean[0], tmp_path)
    process.send_signal(how)
    said = process.communicate(timeout=60)[0]
    assert process.returncode == (-how if how == signal.SIGKILL else 130), said
    deadline = time.monotonic() + 30
    while any(
        worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE for worker in workers
    ):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert images(tmp_path).items() <= images(clean[1]).items()
    run(clean[0], tmp_path, *QUICK)
    assert images(tmp_path) == images(clean[1])


def test_a_killed_worker_fails_its_analysis_and_the_other_finishes(clean, tmp_path):
    process, (worker,) = midway(clean[0], tmp_path)
    worker.kill()
    said = process.communicate(timeout=120)[0]
    assert process.returncode == 1
    assert "memory" in said
    assert "1 of 2 analyses failed" in said


def test_a_disk_that_takes_no_more_leaves_no_half_file(clean, tmp_path):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    assert "Free some space" in run(clean[0], tmp_path, *QUICK, expect=73, preexec_fn=small_files)
    assert images(tmp_path).items() <= images(clean[1]).items()
    run(clean[0], tmp_path, *QUICK)
    assert images(tmp_path) == images(clean[1])


def test_jobs_that_share_a_folder_keep_their_own_files_and_settings(clean, tmp_path):
    jobs = [
        started(clean[0], tmp_path, "--participant-label", label, "--random-seed", int(label))
        for label in ("01", "02", "01")
    ]
    said = [job.communicate(timeout=300)[0] for job in jobs]
    assert [job.returncode for job in jobs] == [0, 0, 0], said
    reseeded, expected = images(tmp_path), images(clean[1])
    assert reseeded.keys() == expected.keys()
    differing = {path.name.split("_")[-2] for path in expected if reseeded[path] != expected[path]}
    assert differing <= {"stat-lower", "stat-upper"}  # The bootstrap alone draws on the seed.
    for seed in (1, 2):
        record = json.loads(next(tmp_path.glob(f"sub-0{seed}/log/*.json")).read_text())
        assert record["provenance"]["settings"]["random_seed"] == seed


def test_changes_are_never_answered_from_the_cache_and_stale_maps_never_leak(tmp_path):
    root, out = preprocessed_dataset(tmp_path / "data", 7), tmp_path / "out"
    run(root, out, *QUICK)
    assert run(root, out, *QUICK).count("up to date") == 7
    (series,) = root.glob("sub-01/func/*bold.nii.gz")
    before = load(out, "sub-01/func/*stat-z_statmap.nii.gz")
    save(series, slab_series(99))
    assert "has changed" in run(root, out, "group")
    assert (
        "sub-01"
        not in json.loads(next(out.glob("group/*lower_statmap.json")).read_text())["Participants"]
    )
    for options in ((), ("--high-pass", 40)):
        run(root, out, *QUICK, "--participant-label", "01", *options)
        before, earlier = load(out, "sub-01/func/*stat-z_statmap.nii.gz"), before
        assert not np.array_equal(before, earlier)
    write(next(root.glob("sub-02/func/*.tsv")), "broken")
    assert "1 of 7 analyses failed" in run(root, out, *QUICK, expect=65)
    assert "no such map: sub-02" in run(root, out, "group")


def test_tissue_survives_the_failure_of_lesions_without_a_home(tmp_path):
    head = standard_image(T1W, 3.0).resampled(head_grid(3.0))
    save(tmp_path / "raw/sub-01/anat/sub-01_T1w.nii.gz", head.data, head.affine)
    save(tmp_path / "raw/sub-01/anat/sub-01_FLAIR.nii.gz", 0 * head.data, head.affine)
    bare = {key: value for key, value in os.environ.items() if key.startswith("PYTHON")}
    said = run(tmp_path / "raw", tmp_path / "out", *QUICK[:2], expect=65, env=bare)
    assert "1 of 3 analyses failed: sub-01_lesions" in said
    assert load(tmp_path / "out", "sub-01/anat/sub-01_dseg.nii.gz").max() == 3
    assert "The FLAIR is blank" in (tmp_path / "out/sub-01.html").read_text()


def test_results_of_a_newer_format_are_left_alone(clean, tmp_path):
    out = shutil.copytree(clean[1], tmp_path / "out")
    write(out / "dataset_description.json", {"IsobrainFormatVersion": 99})
    assert "newer isobrain" in run(clean[0], out, *QUICK, expect=65)
