"""Finding segmentations in native space, ours or a rater's."""

from collections.abc import Sequence
from pathlib import Path

from bids_app.discovery.dataset import NIFTI, Dataset, participants_in
from bids_app.files.names import BidsName
from bids_app.user.errors import Exit, UserError

NAMING = "sub-X/anat/sub-X_dseg.nii.gz for tissue, or sub-X_label-L_mask.nii.gz for lesions"


def analysis_labelled(path: Path) -> str | None:
    name = BidsName.of(path)
    if name.suffix == "mask" and name.get("label") == "L":
        return "lesions"
    return "tissue" if name.suffix == "dseg" and not name.get("seg") else None


def find_labels(root: Path, participants: Sequence[str] = ()) -> dict[BidsName, Path]:
    """By person and session, with the analysis as the suffix."""
    if not (present := participants_in(root)):
        raise UserError(f"{root} has no sub-* folder. It should hold {NAMING}.", Exit.INPUT_MISSING)
    found: dict[BidsName, Path] = {}
    for path in Dataset(root, participants or present).find(datatype="anat", extension=NIFTI):
        name, analysis = BidsName.of(path), analysis_labelled(path)
        if analysis and name.get("space") in (None, "T1w", "FLAIR", "orig"):
            case = BidsName(suffix=analysis).with_entities(sub=name.get("sub"), ses=name.get("ses"))
            if found.setdefault(case, path) != path:
                raise UserError(
                    f"{found[case]} and {path.name} label one session. "
                    "Keep each rater in a folder apart."
                )
    return found
