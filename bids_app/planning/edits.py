"""Giving each corrected mask to the job whose result it replaces."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from bids_app.discovery.participant import Participant, source_of
from bids_app.files.names import BidsName
from bids_app.reading.edits import check_edit, edit_key
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from bids_app.user.messages import log
from workflows.engine.inputs import Scan


def brain_mask_name(t1w: Path) -> BidsName:
    return source_of(t1w).with_entities(desc="brain").with_suffix("mask.nii.gz")


def lesion_mask_name(flair: Path) -> BidsName:
    return source_of(flair).with_entities(label="L").with_suffix("mask.nii.gz")


@dataclass
class Edits:
    """Those of everyone, with the masks that one participant's jobs have asked about."""

    files: Mapping[str, Path] = field(default_factory=dict)
    planned: list[BidsName] = field(default_factory=list)

    def take(self, mask: BidsName, scan: Scan | None, checks: Checks) -> Scan | None:
        """The checked edit of a scan's mask, if there is one. Only lesions may all be erased."""
        self.planned.append(mask)
        if not scan or not (path := self.files.get(edit_key(mask))):
            return None
        return checks.attempt(check_edit, path, scan, mask.get("label") == "L", checks)

    def account_for(self, participant: Participant) -> None:
        """An edit that no job took is an error, unless the flags left its analysis out."""
        taken = set(map(edit_key, self.planned))
        left = {
            key: path
            for key, path in self.files.items()
            if BidsName.of(path).get("sub") == participant.label and key not in taken
        }
        if not left:
            return
        whole, planned = replace(participant, filters={}), set(map(_job_of, self.planned))
        masks = [
            *map(brain_mask_name, [*whole.scans("t1w"), *whole.preprocessed("t1w")]),
            *map(lesion_mask_name, whole.scans("flair")),
        ]
        skipped = [mask for mask in masks if _job_of(mask) not in planned]
        for key, path in left.items():
            if key not in map(edit_key, skipped):
                known = ", ".join(dict.fromkeys(map(str, [*self.planned, *skipped]))) or "none"
                raise UserError(
                    f"The edit {path} is not named as a result that can be edited. Rename it, or "
                    f"move it out of that folder. Those of sub-{participant.label} are: {known}."
                )
            log.info("The edit %s is of an analysis that this run leaves out.", path.name)


def _job_of(mask: BidsName) -> tuple[str | None, str | None]:
    """A session has one lesion mask and one brain mask, however many scans it has."""
    return mask.get("ses"), mask.get("label")
