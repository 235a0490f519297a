"""Writing the simulated cohort as a BIDS dataset, with its truth in a folder apart."""

from pathlib import Path

import nibabel as nib
import numpy as np

from bids_app import atomic
from isobrain.bold.design import Event
from isobrain.nifti import save_volume
from isobrain.simulation.bold import simulate_run
from isobrain.simulation.head import (
    T1W,
    SimulatedHead,
    blob,
    head_grid,
    rician,
    standard_image,
    standard_labels,
)
from isobrain.volumes import Grid, Volume
from workflows.tables import table_text

TASK, CONDITION = "tones", "listening"
EFFECT_PERCENT = 3.0
_ANATOMY_MM, _BOLD_MM = 2.0, 4.0
_VOLUMES, _REPETITION_S = 64, 3.0
_EVENTS = [Event(onset, 12, CONDITION) for onset in range(6, 180, 24)]


def true_effect(grid: Grid) -> Volume:
    """The population's mean response in percent: both auditory cortices."""
    both = blob(grid, (-52, -22, 8), 14) + blob(grid, (52, -22, 8), 14)
    return Volume(EFFECT_PERCENT * both, grid.affine)


def write_dataset_files(root: Path, labels: list[str]) -> None:
    description = {"Name": "isobrain demo", "BIDSVersion": "1.10.0", "DatasetType": "raw"}
    atomic.write_json(root / "dataset_description.json", description)
    atomic.write_text(root / "README", "Simulated by isobrain-demo. No real person is in it.\n")
    people = [[f"sub-{label}", 20 + 7 * number % 45] for number, label in enumerate(labels)]
    atomic.write_text(root / "participants.tsv", table_text(["participant_id", "age"], people))
    events = table_text(["onset", "duration", "trial_type"], _EVENTS)
    atomic.write_text(root / f"task-{TASK}_events.tsv", events)
    timing = {"TaskName": TASK, "RepetitionTime": _REPETITION_S}
    atomic.write_json(root / f"task-{TASK}_bold.json", timing)


def write_participant(root: Path, truth: Path, label: str) -> None:
    random = np.random.default_rng(int(label))
    head, grid = SimulatedHead(random), head_grid(_ANATOMY_MM)

    def place(folder: Path, datatype: str, ending: str) -> Path:
        (folder := folder / f"sub-{label}" / datatype).mkdir(parents=True, exist_ok=True)
        return folder / f"sub-{label}_{ending}"

    shading = 1 + np.tensordot(random.normal(0, 0.0007, 3), grid.points(), 1)
    t1w = head.scan(standard_image(T1W, _ANATOMY_MM), grid).data * shading
    _save_scan(Volume(rician(t1w, 20, random), grid.affine), place(root, "anat", "T1w.nii.gz"))
    save_volume(head.scan(standard_labels(), grid, order=0), place(truth, "anat", "dseg.nii.gz"))

    effect = true_effect(head_grid(2.0))
    effect = effect.with_data(effect.data * random.normal(1, 0.1))
    run = simulate_run(head, effect, _EVENTS, (_VOLUMES, _REPETITION_S), _BOLD_MM, random)
    _save_scan(run, place(root, "func", f"task-{TASK}_bold.nii.gz"))


def _save_scan(scan: Volume, path: Path) -> None:
    image = nib.Nifti1Image(np.rint(scan.data).astype(np.int16), scan.affine)
    image.set_qform(scan.affine, "scanner")
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = _REPETITION_S
    image.to_filename(path)
