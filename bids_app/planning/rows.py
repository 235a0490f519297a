"""The rows of a group's model: one for each person, or one for each of their maps."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bids_app.files.names import BidsName
from bids_app.planning.question import Question, named
from bids_app.reading.covariate import Covariate
from bids_app.reading.families import Family
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.maps.formats import HEMISPHERES


class Row(NamedTuple):
    person: str
    maps: list[dict[str, Path]]
    """Each with its files by hemisphere. Several are averaged, or weighted if they are paired."""
    occasion: str = ""
    """What tells it from the person's other rows, as "ses-2"."""

    @property
    def paths(self) -> list[Path]:
        return [next(iter(files.values())) for files in self.maps]

    @property
    def label(self) -> str:
        return f"{self.person} {self.occasion}".strip()

    def value(self, column: Covariate) -> Any:
        """None if it is not known."""
        labels = [BidsName.of(path).unpadded().get(column.entity or "ses") for path in self.paths]
        if column.entity:
            return labels[0] if len(set(labels)) == 1 else None
        return column.value_of(self.person, labels)


def choose_rows(
    family: Family,
    participants: Sequence[str],
    question: Question,
    checks: Checks,
    among: Collection[str] | None = None,
) -> list[Row]:
    """Those that have the whole map and every covariate.

    `among` are the people who have all of a joint band's maps.
    """
    people = [Row(person, family.maps_of(person)) for person in sorted(family.people)]
    if absent := [person for person in participants if person not in family.people]:
        checks.warnings.append(f"Left out, because they have no such map: {named(absent)}.")
    if not family.totals:
        people = _with_both_hemispheres(family, people, checks)
    visits = [row for person in people for row in _split(person, family, question)]
    rows = visits if _varies_within_people(visits, question) else people
    faults: dict[str, list[Row]] = {}
    for term in family.pairing.weights if family.pairing else ():
        lacked = " ".join(map("-".join, zip(family.paired_keys, term, strict=True)))
        faults[f"lack {lacked}"] = [row for row in rows if term not in _terms(family, row)]
    for column in question.all_columns:
        where = "their maps' names" if column.entity else column.tables
        faults[f"have no {column.name} in {where}"] = [r for r in rows if r.value(column) is None]
        checks.warnings += column.warnings
    rows = _without(rows, faults, checks)
    if among is not None:
        outside = [row for row in rows if row.person not in among]
        rows = _without(rows, {"lack another of the joint maps": outside}, checks)
    if averaged := [row.label for row in rows if len(row.maps) > len(set(_terms(family, row)))]:
        checks.warnings.append(
            f"Sessions or runs were averaged, so that each person counts once, for "
            f"{named(averaged)}. --session-label chooses among sessions, --paired compares "
            "them, and a --formula whose terms vary within people makes each a row."
        )
    return rows


def _with_both_hemispheres(family: Family, people: list[Row], checks: Checks) -> list[Row]:
    halves = {half for person in people for files in person.maps for half in files}
    if not halves <= {"", *HEMISPHERES}:
        raise UserError(
            f"{next(iter(family.datasets))} and its like need hemi-L or hemi-R in their names."
        )
    people = [row._replace(maps=[m for m in row.maps if set(m) == halves]) for row in people]
    return _without(people, {"lack a hemisphere": [row for row in people if not row.maps]}, checks)


def _split(person: Row, family: Family, question: Question) -> list[Row]:
    """A row for each map, or for each set of maps that one paired difference is made of."""
    keys = ["ses", *question.entities, *([] if family.pairing else ["run"])]
    rows: dict[str, Row] = {}
    for files, name in zip(person.maps, map(BidsName.of, person.paths), strict=True):
        labels = {key: name.unpadded().get(key) for key in keys if key not in family.paired_keys}
        occasion = str(BidsName().with_entities(**labels).without("sub")).replace("_", " ")
        rows.setdefault(occasion, Row(person.person, [], occasion)).maps.append(files)
    return list(rows.values())


def _varies_within_people(visits: Sequence[Row], question: Question) -> bool:
    """Without a formula, a number stands for the person's mean of it."""
    for column in question.columns.values():
        if question.formula or column.levels:
            seen = {
                (row.person, value) for row in visits if (value := row.value(column)) is not None
            }
            if len(seen) > len(dict(seen)) or (column.entity and len(visits) > len(dict(seen))):
                return True
    return False


def _without(rows: list[Row], faults: Mapping[str, list[Row]], checks: Checks) -> list[Row]:
    for reason, faulty in faults.items():
        if labels := [row.label for row in faulty]:
            checks.warnings.append(f"Left out, because they {reason}: {named(labels)}.")
    out = {row.label for faulty in faults.values() for row in faulty}
    return [row for row in rows if row.label not in out]


def paired_weights(family: Family, rows: Sequence[Row]) -> tuple[tuple[float, ...], ...]:
    """Those of each row's maps. Several maps of one term share its weight."""
    if not family.pairing:
        return ()
    weights, of_rows = family.pairing.weights, [_terms(family, row) for row in rows]
    return tuple(tuple(weights[term] / terms.count(term) for term in terms) for terms in of_rows)


def _terms(family: Family, row: Row) -> list[tuple[str, ...]]:
    """For each map, the term of the paired contrast that it stands for."""
    return [family.pairing.term_of(path) if family.pairing else () for path in row.paths]
