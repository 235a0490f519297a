"""A user's own atlas: a dseg in standard space, and the TSV that names its regions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bids_app.files.names import BidsName, file_labels
from bids_app.files.table import read_table
from bids_app.files.text import require_file
from bids_app.reading.scans import checksum
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import log
from isobrain.images.nifti import load_volume
from isobrain.images.template import SPACE, is_like_ours, template_mask
from workflows.engine.inputs import CustomAtlas

_SHIPPED = ("cerebra", "lobes", "hcp1065")
_LEAST_IN_BRAIN = 0.7


def read_atlases(paths: Sequence[Path]) -> tuple[CustomAtlas, ...]:
    atlases = tuple(map(_read_atlas, paths))
    labels = [atlas.label.lower() for atlas in atlases] + list(_SHIPPED)
    for atlas in atlases:
        if labels.count(atlas.label.lower()) > 1:
            raise UserError(
                f"{atlas.path} would be called {atlas.label}, as another atlas is. "
                "Put seg-<a label of its own> in its name.",
                Exit.USAGE,
            )
    return atlases


def _read_atlas(path: Path) -> CustomAtlas:
    require_file(path)
    name, image = BidsName.of(path), load_volume(path)
    space = name.get("space") or name.get("tpl") or SPACE
    inside = template_mask(2.0).sample(image.grid.points_in(image.data > 0), order=0)
    if not is_like_ours(space) or not inside.size or inside.mean() < _LEAST_IN_BRAIN:
        raise UserError(f"{path} does not lie in an adult MNI space. Register it to {SPACE}.")
    if space != SPACE:
        log.warning("%s is in %s, so its borders in %s are approximate.", path.name, space, SPACE)
    present = np.unique(image.data)
    if np.abs(present - present.round()).max() > 0.01 or present.min() < 0:
        raise UserError(f"{path} holds other values than labels. Give a dseg, of whole numbers.")
    table_path = _table_of(path)
    names = _read_names(table_path)
    if unnamed := sorted(set(present.round().astype(int).tolist()) - {0, *names}):
        raise UserError(
            f"{table_path} has no row for {unnamed[0]}, which {path.name} holds. Add it."
        )
    label = (
        name.get("seg") or name.get("atlas") or path.name.partition(".")[0].removesuffix("_dseg")
    )
    return CustomAtlas(
        file_labels([label])[label],
        str(path),
        list(names),
        list(names.values()),
        checksum(path) + checksum(table_path),
    )


def _table_of(path: Path) -> Path:
    """That of the same name, or else the one that it inherits, as TemplateFlow's atlases do."""
    if (same := path.with_name(f"{path.name.partition('.')[0]}.tsv")).exists():
        return same
    name = BidsName.of(path)
    applying = [
        table
        for table in sorted(path.parent.glob("*dseg.tsv"))
        if BidsName.of(table).applies_to(name)
    ]
    if not applying:
        raise UserError(
            f"{same} is missing. Name the atlas's regions in it, under index and name.",
            Exit.INPUT_MISSING,
        )
    return max(applying, key=lambda table: len(BidsName.of(table).entities))


def _read_names(path: Path) -> dict[int, str]:
    table, names = read_table(path, "index"), dict[int, str]()
    if "name" not in table:
        raise UserError(f"{path} has no column called name. Add it.")
    for line, index, name in zip(
        table.lines, table.numbers("index"), table.text("name"), strict=True
    ):
        if not (index.is_integer() and name) or index in names:
            raise UserError(f"{path}, line {line}: give a whole index of its own, and a name.")
        names[int(index)] = name
    names.pop(0, None)
    return names
