"""Small datasets for tests, and running the commands on them."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np

from bids_app.analyses import plan_participants
from bids_app.settings import Settings
from isobrain.bold.confounds import MOTION_COLUMNS
from isobrain.bold.design import Event, make_design
from workflows.engine.inputs import Options

EVENTS = [Event(onset, 10, "ab"[number % 2]) for number, onset in enumerate(range(6, 110, 20))]
ACTIVE = (slice(4, 10), slice(4, 10))
MAP = "sub-{}/func/sub-{}_task-t_space-MNI152NLin6Asym_contrast-c_stat-effect_statmap.nii.gz"


def command(*arguments, program="app"):
    return [sys.executable, "-m", f"bids_app.commands.{program}", *map(str, arguments)]


def run(*arguments, expect=0, program="app", **options):
    """What the command printed, once it has ended with the expected code."""
    ended = subprocess.run(
        command(*arguments, program=program),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )
    assert "Traceback" not in ended.stdout, ended.stdout
    assert ended.returncode == expect, ended.stdout
    return ended.stdout


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def save(path, array, affine=None, repetition_s=2.0):
    image = nib.Nifti1Image(
        np.asarray(array, np.float32), np.diag([3.0, 3, 3, 1]) if affine is None else affine
    )
    image.header["pixdim"][4] = repetition_s
    path.parent.mkdir(parents=True, exist_ok=True)
    image.to_filename(path)
    return path


def load(folder, pattern):
    (path,) = folder.glob(pattern)
    image = nib.load(path)
    return image.agg_data() if isinstance(image, nib.GiftiImage) else image.get_fdata()


def rows(folder, pattern):
    (path,) = folder.glob(pattern)
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def slab_series(seed=0, times_s=None):
    """One slice for 60 volumes, in which condition a raises ACTIVE by 3%."""
    times_s = 1.0 + 2 * np.arange(60) if times_s is None else times_s
    y, x = np.indices((20, 20))
    head = 1000 * np.exp(-(((x - 10) / 9) ** 4) - ((y - 10) / 8) ** 4) + 50
    response = make_design(times_s, EVENTS, {}).conditions["a"]
    series = np.tile(head[..., None, None], 60)
    series[ACTIVE] *= 1 + 0.03 * response
    return series + np.random.default_rng(seed).normal(0, 4, series.shape)


def slab_dataset(root, stems=("sub-01/func/sub-01_task-t",)):
    """Runs too thin to register, so that the whole app takes seconds."""
    write(root / "dataset_description.json", {"Name": "slabs", "BIDSVersion": "1.10.0"})
    write(root / "task-t_bold.json", {"RepetitionTime": 2.0, "TaskName": "t"})
    rows = "".join(f"{onset}\t{duration}\t{name}\n" for onset, duration, name in EVENTS)
    write(root / "task-t_events.tsv", f"onset\tduration\ttrial_type\n{rows}")
    for seed, stem in enumerate(stems):
        save(root / f"{stem}_bold.nii.gz", slab_series(seed))
    return root


def map_dataset(root, maps):
    """A derivative dataset with one effect map for each of sub-01, sub-02 and so on."""
    description = {"Name": "maps", "BIDSVersion": "1.10.0", "DatasetType": "derivative"}
    write(root / "dataset_description.json", description)
    for number, values in enumerate(maps, start=1):
        save(root / MAP.format(*[f"{number:02}"] * 2), values)
    return root


def preprocessed_dataset(root, people=1):
    """As fMRIPrep would leave it, with the events added, so that it can stand as BIDS_DIR."""
    slab_dataset(root, ())
    made_by = [{"Name": "fMRIPrep", "Version": "24.1.0"}]
    write(
        root / "dataset_description.json",
        {"Name": "x", "BIDSVersion": "1.10.0", "DatasetType": "derivative", "GeneratedBy": made_by},
    )
    for number in range(1, people + 1):
        stem = f"{root}/sub-{number:02}/func/sub-{number:02}_task-t"
        save(
            Path(f"{stem}_space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz"), slab_series(number)
        )
        motion = np.random.default_rng(number).normal(0, 0.01, (60, 6))
        np.savetxt(
            f"{stem}_desc-confounds_timeseries.tsv",
            motion,
            delimiter="\t",
            header="\t".join(MOTION_COLUMNS),
            comments="",
        )
    return root


def planned(root, **settings):
    return plan_participants(
        Settings(root, root / "out", "participant", **settings), Options(), ["01"]
    )


def said(jobs):
    return " ".join(
        str(line)
        for job in jobs
        for line in job.checks.problems + job.checks.warnings + job.checks.notes
    )
