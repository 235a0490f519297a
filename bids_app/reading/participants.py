"""Covariates, from participants.tsv, each person's sessions.tsv, and the tables in phenotype/."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from bids_app.files.table import Table, column_key, read_table
from bids_app.files.text import read_json
from bids_app.reading.covariate import Covariate, Entry, make_covariate, make_labels
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import warn_once
from isobrain.confidence.contrasts import columns_in
from isobrain.errors import DataError

_PERSON, _SESSION = "participant_id", "session_id"


class _Source(NamedTuple):
    table: Table
    sidecars: list[Path]
    """The most specific last."""
    person: str | None = None
    """Whose table it is, if it does not say."""

    @property
    def rank(self) -> int:
        """phenotype/, and then our results, only fill in for a column that the rest lack."""
        return 2 if not self.sidecars else int(self.table.path.parent.name == "phenotype")


@dataclass
class Covariates:
    columns: dict[str, Covariate] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)


def covariate_tables(root: Path) -> list[Path]:
    found = [root / "participants.tsv", root / "sessions.tsv"]
    found += [*sorted(root.glob("sub-*/sub-*_sessions.tsv")), *_phenotypes(root)]
    return [path for path in found if path.exists() or path.is_symlink()]


def read_covariates(
    path: Path,
    asked: Sequence[str],
    expression: str | None,
    people: Collection[str] = (),
    measured: Callable[[], Mapping[str, Table]] = dict,
    as_labels: bool = False,
) -> Covariates:
    """The columns that were asked for or that the contrast uses. `path` is participants.tsv.

    `measured` gives each person's table of what the participant stage found. With `as_labels`,
    numbers only name groups.
    """
    root = path.parent
    tables = covariate_tables(root)
    sources = [
        _source(table, root)
        for table in tables
        if table.parent == root or table.parent.name.removeprefix("sub-") in people
    ]
    # These join only if needed, since their many columns could make a level's name ambiguous.
    for more in (lambda: _phenotype_sources(root), lambda: _measured_sources(measured())):
        try:
            return _read(sources, asked, expression, root, as_labels)
        except UserError as error:
            if error.code != Exit.USAGE:
                raise
        sources += more()
    return _read(sources or [_source(path, root)], asked, expression, root, as_labels)


def _phenotype_sources(root: Path) -> Iterator[_Source]:
    for table in _phenotypes(root):
        try:
            yield _source(table, root)
        except UserError as error:
            warn_once(f"{error} That table was not searched for covariates.")


def _measured_sources(tables: Mapping[str, Table]) -> Iterator[_Source]:
    return (_Source(table, [], person) for person, table in tables.items())


def _phenotypes(root: Path) -> list[Path]:
    return sorted(root.glob("phenotype/[!.]*.tsv"))


def _source(path: Path, root: Path) -> _Source:
    sidecars = [path.with_suffix(".json")]
    if path.name.endswith("sessions.tsv") and path.parent.name.startswith("sub-"):
        person = path.parent.name.removeprefix("sub-")
        return _Source(read_table(path, _SESSION), [root / "sessions.json", *sidecars], person)
    return _Source(read_table(path, _PERSON), sidecars)


def _read(
    sources: list[_Source],
    asked: Sequence[str],
    expression: str | None,
    root: Path,
    as_labels: bool,
) -> Covariates:
    headings = {
        heading: None
        for source in sources
        for heading in source.table.headings_besides([_PERSON, _SESSION])
    }
    if absent := [name for name in asked if not any(name in source.table for source in sources)]:
        raise UserError(
            f"{root / 'participants.tsv'} has no column {', '.join(absent)}, nor has any table of "
            f"sessions, phenotypes or results. They have: {', '.join(headings) or 'none'}.",
            Exit.USAGE,
        )
    # A column goes by the spelling that the user typed, if they typed one.
    typed = set(map(column_key, asked))
    names = [*asked, *(heading for heading in headings if column_key(heading) not in typed)]
    wanted = list(asked)
    if expression:
        offered = {name: _if_readable(name, sources) for name in names}
        examples: dict[str, Any] = {
            name: covariate.levels or [0.0] for name, covariate in offered.items()
        }
        try:
            wanted += columns_in(
                expression,
                examples,
                {name: covariate.synonyms for name, covariate in offered.items()},
            )
        except DataError as error:
            raise UserError(f"{root / 'participants.tsv'}: {error}", Exit.USAGE) from error
    used = [source for source in sources if any(name in source.table for name in wanted)]
    files = [
        file for source in used for file in (source.table.path, *source.sidecars) if file.is_file()
    ]
    return Covariates({name: _column(name, sources, as_labels) for name in wanted}, files)


def _if_readable(name: str, sources: list[_Source]) -> Covariate:
    """A fault in a column matters only once the contrast turns out to use it."""
    try:
        return _column(name, sources)
    except UserError:
        tables = [source.table for source in sources if source.table.has_once(name)]
        if all(table.looks_numeric(name) for table in tables):
            return Covariate(name, [])
        return Covariate(name, [], sorted({c for t in tables for c in t.text(name) if c}))


def _column(name: str, sources: list[_Source], as_labels: bool = False) -> Covariate:
    holding = [source for source in sources if name in source.table]
    first = min((source.rank for source in holding), default=0)
    holding = [source for source in holding if source.rank == first]
    declared: dict[str, Any] = {}
    for sidecar in dict.fromkeys(path for source in holding for path in source.sidecars):
        described = read_json(sidecar) if sidecar.exists() else {}
        for key, description in described.items():
            if column_key(key) == column_key(name) and isinstance(description, dict):
                declared |= (
                    description["Levels"] if isinstance(description.get("Levels"), dict) else {}
                )
    entries = [entry for source in holding for entry in _entries(name, source)]
    return make_labels(name, entries) if as_labels else make_covariate(name, entries, declared)


def _entries(name: str, source: _Source) -> Iterable[Entry]:
    table, count = source.table, len(source.table.lines)
    people = [source.person] * count if source.person else table.text(_PERSON)
    sessions = table.text(_SESSION) if _SESSION in table else [None] * count
    for line, person, session, cell in zip(
        table.lines, people, sessions, table.text(name), strict=True
    ):
        if person and cell is not None:
            session = session and session.removeprefix("ses-")
            yield Entry(table.path, line, person.removeprefix("sub-"), session, cell)
