"""The output folder as a whole: whether it may be written to, and its description."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bids_app.discovery.description import describe, is_our_output
from bids_app.discovery.selection import Selection
from bids_app.files import atomic
from bids_app.files.locks import locked
from bids_app.files.records import FORMAT_VERSION
from bids_app.user.errors import Exit, UserError
from isobrain import __version__

_NOT_IN_THE_STANDARD = """\
*.html
logs
log
figures
group
*_xfm.*
*_cohort-*
*_contrast-*
*_boldref.*
*_timeseries.*
*_design.*
*_regions.*
*_volumes.*
*_means.*
*_stats.*
*_profiles.*
*_density.*
*_thickness.*
*_volumechange.*
*_tractogram.*
*_fieldmap.*
*_desc-preproc_dwi.*
*_dwimap.*
*_dwiref.*
*_fixels
*_fixels.json
"""


def check_output_folder(selection: Selection, work_dir: Path | None) -> None:
    """Refuse to write into the input, or over another program's results."""
    written = {"OUTPUT_DIR": selection.output_dir, "--work-dir": work_dir}
    for (flag, folder), root in itertools.product(
        written.items(), (selection.bids_dir, *selection.derivatives)
    ):
        if not folder or not folder.is_relative_to(root):
            continue
        is_our_folder = root == selection.output_dir and is_our_output(root)
        if not is_our_folder and folder.relative_to(root).parts[:1] != ("derivatives",):
            raise UserError(
                f"{flag} {folder} lies in the input {root}, which is never written to. "
                f"Use {selection.bids_dir / 'derivatives' / 'isobrain'}, or a folder outside.",
                Exit.USAGE,
            )
    description = describe(selection.output_dir)
    if description and not is_our_output(selection.output_dir):
        raise UserError(
            f"{selection.output_dir} holds another dataset. "
            "Choose a folder of its own for isobrain.",
            Exit.USAGE,
        )
    if description.get("IsobrainFormatVersion", FORMAT_VERSION) > FORMAT_VERSION:
        raise UserError(
            f"{selection.output_dir} was written by a newer isobrain. Upgrade, "
            "or choose another folder."
        )


def describe_output(root: Path, sources: Sequence[Path]) -> dict[str, str]:
    """Write the dataset's own files, and return the names by which it links to its sources."""
    with locked(root / ".description.lock", ["the dataset's description"]):
        links = describe(root).get("DatasetLinks", {})
        for source in sources:
            if source != root and source.as_uri() not in links.values():
                links[f"source{len(links)}" if links else "raw"] = source.as_uri()
        description = {
            "Name": "isobrain",
            "BIDSVersion": "1.10.0",
            "DatasetType": "derivative",
            "GeneratedBy": [_generated_by()],
            "DatasetLinks": links,
            "IsobrainFormatVersion": FORMAT_VERSION,
        }
        atomic.write_json(root / "dataset_description.json", description)
        atomic.write_text(root / ".bidsignore", _NOT_IN_THE_STANDARD)
    return {"": root.as_uri()} | links


def _generated_by() -> dict[str, Any]:
    """A released image knows its commit and its own name: the Dockerfile sets both."""
    entry: dict[str, Any] = {"Name": "isobrain", "Version": __version__}
    if commit := os.environ.get("ISOBRAIN_COMMIT"):
        entry["Description"] = f"Built from commit {commit}"
    if image := os.environ.get("ISOBRAIN_IMAGE"):
        entry["Container"] = {"Type": "docker", "Tag": image}
    return entry
