"""Brain masks that came with the data."""

from pathlib import Path

from bids_app.discovery.dataset import NIFTI
from bids_app.discovery.participant import Participant
from bids_app.files.names import BidsName
from bids_app.files.text import require_file
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from isobrain.images.nifti import load_grid, load_volume


def find_brain_mask(scan: Path, participant: Participant, checks: Checks) -> Path | None:
    """The most specific mask that has the scan's entities, or some of them, and its space."""
    name = BidsName.of(scan)
    named_alike = [
        path
        for dataset in participant.derivatives
        for path in dataset.find(
            participant.label, datatype=scan.parent.name, suffix="mask", extension=NIFTI
        )
        if (mask_name := BidsName.of(path)).get("desc") == "brain"
        and mask_name.without("desc").applies_to(name)
        and all(mask_name.get(key) == name.get(key) for key in ("ses", "space", "cohort", "res"))
    ]
    for mask in sorted(named_alike, key=lambda path: -len(BidsName.of(path).entities)):
        if _lies_in_space_of(mask, scan, participant):
            return mask
        checks.warnings.append(
            f"{mask} was not used, since it seems to belong to another image than {scan.name}. "
            "To use a mask, store it on its scan's grid."
        )
    return None


def _lies_in_space_of(mask: Path, scan: Path, participant: Participant) -> bool:
    """Names do not settle it: QSIPrep 0.x turns its T1w and mask to AC-PC, and says no `space-`."""
    name, scan_name = BidsName.of(mask).without("desc"), BidsName.of(scan).without("desc")
    dataset = participant.dataset_of(mask)
    if name.get("space") or dataset is participant.dataset_of(scan):
        return True
    for path in (mask, scan):
        require_file(path)
    if load_grid(mask).has_voxels_of(load_grid(scan)):
        return True
    preprocessed = name.with_entities(desc="preproc").with_suffix(scan_name.suffix)
    return (
        name.unpadded().entities == scan_name.unpadded().entities
        and not dataset.made_by.is_called("QSIPrep")
        and not any(mask.with_name(f"{preprocessed}{ending}").exists() for ending in NIFTI)
    )


def check_prior_region(path: Path) -> None:
    """The mask to which the group stage is restricted."""
    if not path.is_file():
        raise UserError(f"--mask {path} is not a file. Check the path.", Exit.INPUT_MISSING)
    if not path.name.endswith((".gii", ".dscalar.nii")) and not (load_volume(path).data > 0).any():
        raise UserError(f"--mask {path} is empty. Give a mask that is above 0 in the region.")
