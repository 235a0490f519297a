"""Everyone's regional measures in one table of each kind: a row a person, and a column a region."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from bids_app.files import atomic
from bids_app.files.names import BidsName, file_labels
from bids_app.files.records import GROUP
from bids_app.files.text import read_json
from bids_app.reading.measures import measures_in
from isobrain.maps.tables import column_by_region
from workflows.engine.findings import Cell
from workflows.engine.tables import table_text


def write_regional_tables(output_dir: Path, tables: Mapping[BidsName, list[Path]]) -> list[str]:
    """Returns the files, relative to the output folder."""
    files = []
    for kind, paths in tables.items():
        described, measures = read_json(paths[0].with_suffix(".json")), measures_in(paths[0])
        for measure in measures:
            rows = {BidsName.of(path): column_by_region(path, measure) for path in paths}
            regions = list(dict.fromkeys(region for row in rows.values() for region in row))
            name = (
                kind.with_entities(meas=file_labels([measure])[measure])
                if len(measures) > 1
                else kind
            )
            table = identifiers(list(rows)) | {
                region: [row.get(region, math.nan) for row in rows.values()] for region in regions
            }
            path = Path(GROUP, str(name))
            atomic.write_text(
                output_dir / path, table_text(list(table), zip(*table.values(), strict=True))
            )
            sidecar = dict.fromkeys(regions, described.get(measure, {}))
            atomic.write_json(output_dir / path.with_suffix(".json"), sidecar)
            files.append(path.as_posix())
    return files


def identifiers(names: Sequence[BidsName]) -> dict[str, Sequence[Cell]]:
    """The columns that say whose each row is."""
    return {
        column: [f"{key}-{name.get(key)}" if name.get(key) else math.nan for name in names]
        for column, key in (("participant_id", "sub"), ("session_id", "ses"))
        if any(name.get(key) for name in names)
    }
