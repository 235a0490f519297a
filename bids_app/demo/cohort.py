"""Writing the simulated cohort as a BIDS dataset, with its truth in a folder apart."""

from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import ndimage

from bids_app.files import atomic
from isobrain.bold.design import Event
from isobrain.fascicles.gradients import fsl_to_scanner
from isobrain.images.nifti import save_nifti, save_volume
from isobrain.images.volumes import Grid, Volume
from isobrain.simulation.bold import simulate_run
from isobrain.simulation.diffusion import scheme
from isobrain.simulation.dwi import simulate_dwi
from isobrain.simulation.head import (
    CSF,
    FLAIR,
    T1W,
    SimulatedHead,
    blob,
    head_grid,
    rician,
    standard_image,
    standard_labels,
)
from isobrain.simulation.tracts import atlas_fascicles
from workflows.engine.tables import table_text

TASK, CONDITION = "tones", "listening"
EFFECT_PERCENT = 3.0
GRADIENTS = scheme(24, (1500,), 2)
DAMAGED_TRACT, DAMAGE_MM, DAMAGE_RADIUS_MM = "Left Corticospinal Tract", (-25, -21, 20), 12
_ANATOMY_MM, _BOLD_MM, _DWI_MM = 2.0, 4.0, 5.0
_LESION_SITES_MM = [(x, y, z) for x in (-26, 26) for y, z in ((-40, 28), (-12, 32), (18, 22))]
# Of the stored values: well under the noise, and coarse enough to compress.
_STEP = 4
_VOLUMES, _REPETITION_S = 64, 3.0
_EVENTS = [Event(onset, 12, CONDITION) for onset in range(6, 180, 24)]


def true_effect(grid: Grid) -> Volume:
    """The population's mean response in percent: both auditory cortices."""
    both = blob(grid, (-52, -22, 8), 14) + blob(grid, (52, -22, 8), 14)
    return Volume(EFFECT_PERCENT * both, grid.affine)


def _is_patient(label: str) -> bool:
    """Patients have a stretch of damage in one tract."""
    return int(label) % 2 == 0


def write_dataset_files(root: Path, labels: list[str]) -> None:
    description = {"Name": "isobrain demo", "BIDSVersion": "1.10.0", "DatasetType": "raw"}
    atomic.write_json(root / "dataset_description.json", description)
    atomic.write_text(root / "README", "Simulated by isobrain-demo. No real person is in it.\n")
    people = [
        (f"sub-{label}", 20 + 7 * number % 45, "patient" if _is_patient(label) else "control")
        for number, label in enumerate(labels)
    ]
    columns = ["participant_id", "age", "group"]
    atomic.write_text(root / "participants.tsv", table_text(columns, people))
    events = table_text(["onset", "duration", "trial_type"], _EVENTS)
    atomic.write_text(root / f"task-{TASK}_events.tsv", events)
    timing = {"TaskName": TASK, "RepetitionTime": _REPETITION_S}
    atomic.write_json(root / f"task-{TASK}_bold.json", timing)
    # On an upright grid the change of frame is its own inverse.
    np.savetxt(root / "dwi.bvec", fsl_to_scanner(GRADIENTS.bvecs, np.eye(4)).T, "%.6f")
    np.savetxt(root / "dwi.bval", GRADIENTS.bvals[None], "%d")


def write_participant(root: Path, truth: Path, label: str) -> None:
    random = np.random.default_rng(int(label))
    head, grid = SimulatedHead(random), head_grid(_ANATOMY_MM)

    def place(folder: Path, datatype: str, ending: str) -> Path:
        (folder := folder / f"sub-{label}" / datatype).mkdir(parents=True, exist_ok=True)
        return folder / f"sub-{label}_{ending}"

    def save_scan(scan: Volume, datatype: str, ending: str) -> None:
        # As many scanners do, the air is blanked. Its noise would be most of the file.
        labelled = head.scan(standard_labels(), scan.grid, order=0).data > 0
        scan.data[~ndimage.binary_dilation(labelled, iterations=2)] = 0
        _save_scan(scan, place(root, datatype, ending))

    shading = 1 + np.tensordot(random.normal(0, 0.0007, 3), grid.points(), 1)
    sites = random.permutation(_LESION_SITES_MM)[:3]
    balls = np.max([blob(grid, site, random.uniform(4, 7)) for site in sites], axis=0)
    lesions = head.scan(Volume(np.clip(2 * balls - 0.5, 0, 1), grid.affine), grid).data
    for suffix, brightness, in_lesion in (("T1w", T1W, 700), ("FLAIR", FLAIR, 1700)):
        healthy = head.scan(standard_image(brightness, _ANATOMY_MM), grid).data
        image = rician((healthy + lesions * (in_lesion - healthy)) * shading, 20, random)
        save_scan(Volume(image, grid.affine), "anat", f"{suffix}.nii.gz")
    labels = head.scan(standard_labels(), grid, order=0)
    save_volume(
        labels.with_data(labels.data * (labels.data <= CSF)), place(truth, "anat", "dseg.nii.gz")
    )
    save_volume(Volume(lesions > 0.5, grid.affine), place(truth, "anat", "label-L_mask.nii.gz"))

    directions, weights = atlas_fascicles(head, coarse := head_grid(_DWI_MM))
    damage = head.scan(Volume(blob(grid, DAMAGE_MM, DAMAGE_RADIUS_MM), grid.affine), coarse).data
    dwi = simulate_dwi(
        head, GRADIENTS, _DWI_MM, random, (directions, weights), damage * _is_patient(label)
    )
    save_scan(dwi, "dwi", "dwi.nii.gz")
    strongest = directions[..., 0, :] * weights.sum(axis=3, keepdims=True)
    save_volume(dwi.with_data(strongest), place(truth, "dwi", "param-peaks_dwimap.nii.gz"))

    effect = true_effect(head_grid(2.0))
    effect = effect.with_data(effect.data * random.normal(1, 0.1))
    run = simulate_run(head, effect, _EVENTS, (_VOLUMES, _REPETITION_S), _BOLD_MM, random)
    save_scan(run, "func", f"task-{TASK}_bold.nii.gz")


def _save_scan(scan: Volume, path: Path) -> None:
    image = nib.Nifti1Image(np.rint(scan.data / _STEP).astype(np.int16), scan.affine)
    image.set_qform(scan.affine, "scanner")
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = _REPETITION_S
    save_nifti(image, path)
