"""Outcomes that the group stage gathers itself: whole-brain totals, and imported maps by region."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from bids_app.discovery.selection import Selection, is_asked_for
from bids_app.files.names import BidsName
from bids_app.files.table import column_key
from bids_app.reading.families import Family
from bids_app.reading.results import current_files
from bids_app.user.errors import Exit, UserError
from isobrain.maps.tables import columns_of
from workflows.engine.inputs import Options

TOTALS = "totals"
_ENDS_OF_A_RANGE = ("_lower_ml", "_upper_ml")


def regional_families(families: Sequence[Family], options: Options) -> Iterator[Family]:
    """For each atlas, the regional means of effect maps that came without such tables."""
    tabled = {family.name for family in families if family.column}
    for family in families:
        kind, space = family.name, family.name.get("space")
        is_effect = kind.suffix == "statmap" and kind.extension == ".nii.gz"
        if is_effect and options.frame_of(space) != "native":
            for atlas in ("cerebra", *(atlas.label for atlas in options.custom_atlases)):
                name = kind.with_entities(stat=None, seg=atlas, meas="effect").with_suffix(
                    "means.tsv"
                )
                if name not in tabled:
                    yield replace(family, name=name, column="effect", atlas=atlas, notes=[])


def totals_family(
    selection: Selection,
    participants: Sequence[str],
    analysis_of: Callable[[BidsName], str | None],
    left_out: Sequence[str],
) -> Family:
    """Every table of one row that an analysis claims. `left_out` columns are no results."""
    name = BidsName(suffix="volumes", extension=".tsv").with_entities(desc=TOTALS)
    family, unwanted = Family(name, column=TOTALS), set(map(column_key, left_out))
    for path, dataset in current_files(selection, participants):
        found = BidsName.of(path)
        analysis = analysis_of(found) if found.extension == ".tsv" else None
        if not (analysis and selection.wants(analysis) and is_asked_for(selection, found)):
            continue
        occasion = BidsName().with_entities(ses=found.get("ses"))
        files = family.people.setdefault(found.get("sub") or "", {}).setdefault(occasion, {})
        if (first := files.setdefault(found.get("desc") or found.suffix, path)) != path:
            family.doubled.append((first, path))
        family.datasets[path], described = dataset, dataset.metadata(path)
        for column in columns_of(path):
            if column_key(column) not in unwanted and not column.endswith(_ENDS_OF_A_RANGE):
                entry = described.get(column)
                family.totals.setdefault(column, entry if isinstance(entry, dict) else {})
    if not family.totals:
        raise UserError(
            f"--maps {TOTALS} finds no table such as sub-01_desc-tissue_volumes.tsv. "
            "Run the participant stage with the tissue or the lesions analysis first.",
            Exit.NO_MATCH,
        )
    return family
