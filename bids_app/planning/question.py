"""The question that is asked of a group: who can be in it, and the linear model of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bids_app.discovery.selection import Selection, map_folders
from bids_app.files.names import BidsName
from bids_app.reading.covariate import Covariate
from bids_app.reading.families import Family
from bids_app.reading.participants import covariate_tables, read_covariates
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from isobrain.confidence.covariates import INTERCEPT, linear_model
from isobrain.confidence.model import choose_model
from isobrain.errors import DataError
from isobrain.maps.formats import HEMISPHERES

_MOST_NAMED = 20

People = dict[str, list[dict[str, Path]]]
"""For each person their maps, and for each map its files by hemisphere."""


@dataclass(frozen=True)
class Question:
    """With neither a contrast nor covariates, it is the plain mean."""

    expression: str | None = None
    columns: Mapping[str, Covariate] = field(default_factory=dict)
    files: Sequence[Path] = ()

    @property
    def quantity(self) -> str:
        return self.expression or ("adjusted mean" if self.columns else "mean")


def read_question(
    selection: Selection, participants: Sequence[str], asked: Sequence[str], expression: str | None
) -> Question:
    if not asked and not expression:
        return Question()
    roots = [selection.bids_dir, *map_folders(selection)]
    root = next((own for own in roots if covariate_tables(own)), roots[0])
    found = read_covariates(root / "participants.tsv", asked, expression, set(participants))
    return Question(expression, found.columns, found.files)


def choose_people(
    family: Family, participants: Sequence[str], columns: Mapping[str, Covariate], checks: Checks
) -> People:
    """One entry for each person who has the whole map and every covariate."""
    people = {person: family.maps_of(person) for person in sorted(family.people)}
    halves = {half for maps in people.values() for files in maps for half in files}
    if not halves <= {"", *HEMISPHERES}:
        raise UserError(
            f"{next(iter(family.datasets))} and its like need hemi-L or hemi-R in their names."
        )
    reasons = {"have no such map": [person for person in participants if person not in people]}
    people = {
        person: [files for files in maps if set(files) == halves] for person, maps in people.items()
    }
    reasons["lack a hemisphere"] = [person for person, maps in people.items() if not maps]
    for name, column in columns.items():
        reasons[f"have no {name} in {column.tables}"] = [
            person
            for person, maps in people.items()
            if maps and _value(column, person, maps) is None
        ]
        checks.warnings += column.warnings
    for reason, labels in reasons.items():
        if labels:
            checks.warnings.append(f"Left out, because they {reason}: {_named(labels)}.")
            people = {person: people[person] for person in people if person not in set(labels)}
    if repeated := [person for person, maps in people.items() if len(maps) > 1]:
        checks.notes.append(
            "Sessions or runs were averaged, so that each person counts once, "
            f"for {_named(repeated)}. "
            "--session-label chooses among sessions."
        )
    return people


def _value(column: Covariate, person: str, maps: list[dict[str, Path]]) -> Any:
    sessions = [BidsName.of(next(iter(files.values()))).get("ses") for files in maps]
    return column.value_of(person, sessions)


def _named(labels: list[str]) -> str:
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(f"sub-{label}" for label in labels[:_MOST_NAMED]) + more


def design_and_contrast(
    label: str, people: People, question: Question, checks: Checks
) -> tuple[tuple[tuple[float, ...], ...], tuple[float, ...]]:
    """The design and the contrast, both empty for a plain mean."""
    columns, expression = question.columns, question.expression
    try:
        choose_model(len(people))
        if not columns:
            return (), ()
        covariates = {
            name: [_value(column, person, maps) for person, maps in people.items()]
            for name, column in columns.items()
        }
        synonyms = {name: column.synonyms for name, column in columns.items()}
        design, contrast = linear_model(covariates, expression or INTERCEPT, synonyms)
        choose_model(len(people), design, contrast)
    except DataError as error:
        raise UserError(f"{label}: {error}", Exit.BAD_DATA) from error
    terms = [
        f"{name} (as a {'factor' if isinstance(own[0], str) else 'number'})"
        for name, own in covariates.items()
    ]
    checks.notes.append(
        f"The linear model holds {', '.join(terms)}, each centred, and allows each person their "
        f"own variance. The band is for: {expression or 'the adjusted mean'}."
    )
    return tuple(map(tuple, design.tolist())), tuple(contrast.tolist())
