"""Filling a page's template."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from bids_app.files import atomic
from bids_app.files.records import GROUP, Record, records_of
from bids_app.reports import group, participant
from bids_app.reports.numbers import cell_text, sound_range
from bids_app.reports.references import cited_in
from bids_app.reports.store import Store
from bids_app.viewing.lesions import place_of
from isobrain import __version__
from isobrain.images.template import nilearn_file
from workflows.bands.pictures import WASH_SHARES
from workflows.engine.digests import digest_of
from workflows.engine.findings import Findings, Picture

_HEADINGS = {f"{name}_ml": f"{name} (mL)" for name in ("volume", "gained", "lost")}


def write_report(output_dir: Path, owner: str) -> Path:
    """Write an HTML report from the published results.

    Parameters
    ----------
    output_dir : Path
        The derivatives' folder.
    owner : str
        A participant, such as "sub-01", or "group".

    Returns
    -------
    Path
        The page.
    """
    records, store = records_of(output_dir, owner), Store(output_dir)
    stamp, layout = _stamp(records), group if owner == GROUP else participant
    records = layout.in_order(records)
    content, shown = layout.content(records, store)
    methods, bibtex_path = _methods(records), Path(owner, "log", "references.bib")
    references = cited_in(methods)
    bibtex = "\n".join(reference.bibtex for reference in references)

    def unshown(record: Record) -> list[Picture]:
        return [picture for picture in record.findings.pictures if picture not in shown]

    page = (
        _environment()
        .get_template("group.html" if owner == GROUP else "participant.html")
        .render(
            content,
            title="Group" if owner == GROUP else owner,
            owner=owner,
            stamp=stamp,
            version=__version__,
            records=records,
            unshown=unshown,
            methods=methods,
            references=references,
            bibtex=bibtex,
            bibtex_path=bibtex_path,
            store=store,
            embedded=store.picture,
            niivue=_niivue,
        )
    )
    if methods:
        atomic.write_text(output_dir / bibtex_path, bibtex)
    atomic.write_text(path := output_dir / f"{owner}.html", page)
    return path


def update_report(output_dir: Path, owner: str) -> Path:
    """Write that report, unless the page was made from these very records.

    Parameters
    ----------
    output_dir : Path
        The derivatives' folder.
    owner : str
        A participant, such as "sub-01", or "group".

    Returns
    -------
    Path
        The page.
    """
    if owner != GROUP and (path := output_dir / f"{owner}.html").is_file():
        with path.open("rb") as page:
            if _stamp(records_of(output_dir, owner)).encode() in page.read(200):
                return path
    return write_report(output_dir, owner)


def _stamp(records: Sequence[Record]) -> str:
    facts = [digest_of("bids_app"), *map(asdict, records)]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def _methods(records: Sequence[Record]) -> str:
    # The cohort's record tells how the maps were made, which comes first.
    in_turn = sorted(records, key=lambda record: record.analysis != "cohort")
    if not (sentences := Findings.merged(record.findings for record in in_turn).methods):
        return ""
    return (
        f"The data were analysed with isobrain {__version__}, which builds on Nipype "
        f"(Gorgolewski et al. 2011) and pybids (Yarkoni et al. 2019). {' '.join(sentences)}"
    )


def _niivue() -> Markup:
    return Markup(nilearn_file("_assets/js/niivue.umd.js").read_text(encoding="utf-8"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(
            [Path(__file__).parent / folder for folder in ("templates", "scripts")]
        ),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "cell": cell_text,
        "heading": _heading,
        "filled_columns": _filled_columns,
    }
    environment.globals |= {
        "place_of": place_of,
        "sound_range": sound_range,
        "wash_shares": WASH_SHARES,
    }
    return environment


def _heading(column: str) -> str:
    return _HEADINGS.get(column, column.replace("_", " "))


def _filled_columns(rows: Sequence[Sequence[Any]]) -> list[int]:
    return [at for at, column in enumerate(zip(*rows, strict=True)) if any(map(cell_text, column))]
