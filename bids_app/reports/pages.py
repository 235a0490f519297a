"""Filling the page's template."""

import base64
import math
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bids_app.analyses import all_analyses
from bids_app.files import atomic
from bids_app.files.records import GROUP, records_of
from bids_app.user.errors import Exit, UserError
from isobrain import __version__
from isobrain.images.template import nilearn_file
from workflows.engine.findings import Cell, Findings


def write_report(output_dir: Path, owner: str) -> Path:
    """Write the page of a participant, such as "sub-01", or of the group."""

    def stored(relative: str) -> bytes:
        if not (output_dir / relative).is_file():
            raise UserError(
                f"{output_dir / relative} is gone. Run the analysis again.", Exit.INPUT_MISSING
            )
        return (output_dir / relative).read_bytes()

    records = sorted(records_of(output_dir, owner), key=lambda record: _rank(record.analysis))
    everything = Findings.merged(record.findings for record in records)
    page = (
        _environment()
        .get_template("page.html")
        .render(
            title="Group" if owner == GROUP else owner,
            version=__version__,
            records=records,
            methods=everything.methods,
            # The "<" could only end the script element early, and JSON may spell it another way.
            bands=[
                (band.title, Markup(stored(band.path).decode().replace("<", r"\u003c")))
                for band in everything.viewers
            ],
            embedded=lambda path: (
                f"data:image/webp;base64,{base64.b64encode(stored(path)).decode()}"
            ),
            niivue=lambda: Markup(
                nilearn_file("_assets/js/niivue.umd.js").read_text(encoding="utf-8")
            ),
        )
    )
    atomic.write_text(path := output_dir / f"{owner}.html", page)
    return path


def _rank(analysis: str) -> int:
    order = ["anatomy", *(own.name for own in all_analyses())]
    return order.index(analysis) if analysis in order else len(order)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("bids_app.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = _cell
    return environment


def _cell(value: Cell) -> str:
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
