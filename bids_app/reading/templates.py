"""The template of another standard space, from TemplateFlow."""

import gzip
import hashlib
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

from bids_app.files.names import BidsName
from bids_app.reading.scans import checksum
from bids_app.user.errors import Exit, UserError
from workflows.engine.digests import code_digest
from workflows.engine.inputs import OutputSpace

# The models, the priors and the atlases are of adult human brains.
_NOT_ADULT = re.compile(
    r"Infant|Pediatric|dhcp|Fischer|Mouse|WHS|NMT|RESILIENT|VALiDATe|^PNC", re.IGNORECASE
)


def read_output_space(name: str, cache_dir: Path) -> OutputSpace:
    if _NOT_ADULT.search(name) or not name.isalnum():
        raise UserError(
            f"--output-space {name}: give the name of a TemplateFlow template of adult human "
            "brains, such as MNI152NLin2009cAsym. --output-resolution sets its voxels.",
            Exit.USAGE,
        )
    with warnings.catch_warnings(action="ignore"):
        t1w, mask = _fetched(name)
    digest = hashlib.sha256(f"{checksum(t1w)}{checksum(mask)}{code_digest()}".encode()).hexdigest()
    return OutputSpace(
        name, str(t1w), str(mask), str(cache_dir / "spaces" / f"{name}-{digest[:16]}")
    )


def _fetched(name: str) -> tuple[Path, Path]:
    """A T1w and its brain mask. A pair that is on disk wins, so that no network is needed."""
    cure = (
        'Where there is a network, set TEMPLATEFLOW_HOME to a folder and run: python -c "from '
        f"templateflow import api; api.get('{name}', suffix=['T1w', 'mask'])\". Then set "
        "TEMPLATEFLOW_HOME to that folder here."
    )
    try:
        from templateflow import TemplateFlowClient

        client = TemplateFlowClient()
        pairs = _pairs(client, name)
        if not pairs and any(Path(client.cache.config.root).glob(f"tpl-{name}/*.nii*")):
            raise UserError(
                f"--output-space {name}: TemplateFlow has no T1w with a brain mask for it, and "
                "registration needs both. Choose another, such as MNI152NLin2009cAsym.",
                Exit.INPUT_MISSING,
            )
        if not pairs:
            raise UserError(
                f"--output-space {name}: {client.cache.config.root} lists no T1w and brain mask of "
                f"that name. Check its spelling. {cure}",
                Exit.INPUT_MISSING,
            )
        t1w, mask = min(pairs, key=_preference)
        for path in (t1w, mask):
            if not _is_on_disk(path):
                entities = BidsName.of(path)
                if not path.is_symlink():  # The client fetches only what is empty.
                    path.write_bytes(b"")
                client.get(
                    name,
                    resolution=entities.get("res"),
                    desc=entities.get("desc"),
                    suffix=entities.suffix,
                )
    except (OSError, RuntimeError) as error:
        raise UserError(
            f"--output-space {name} is not on this machine, and cannot be fetched "
            f"({type(error).__name__}). {cure}",
            Exit.INPUT_MISSING,
        ) from error
    return t1w, mask


def _pairs(client: Any, name: str) -> list[tuple[Path, Path]]:
    """The client's own queries read the whole path, in which a folder may pass for an entity."""
    files = {
        path: BidsName.of(path)
        for path in Path(client.cache.config.root).glob(f"tpl-{name}/*.nii*")
    }
    plain = {
        path: entities
        for path, entities in files.items()
        if not entities.without("tpl", "res", "desc").entities
    }
    return [
        (t1w, mask)
        for t1w, image in sorted(plain.items())
        for mask, outline in sorted(plain.items())
        if image.suffix == "T1w" and image.get("desc") in (None, "brain")
        if (outline.suffix, outline.get("desc"), outline.get("res"))
        == ("mask", "brain", image.get("res"))
    ]


def _preference(pair: tuple[Path, Path]) -> tuple[bool, bool]:
    """`res-02` is 2 mm in the MNI templates, which is the default of the results."""
    return not all(map(_is_on_disk, pair)), (BidsName.of(pair[0]).get("res") or "").lstrip(
        "0"
    ) != "2"


def _is_on_disk(path: Path) -> bool:
    """TemplateFlow leaves an empty file for what it has not fetched, and a part if interrupted."""
    try:
        content = path.read_bytes()
        return bool(gzip.decompress(content) if path.suffix == ".gz" else content)
    except (OSError, EOFError, zlib.error):
        return False
