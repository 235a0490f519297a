"""The question that is asked of a group: who can be in it, and the linear model of them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from bids_app.discovery.selection import Selection, map_folders
from bids_app.files.names import BidsName
from bids_app.files.table import Table, column_key
from bids_app.reading.covariate import Covariate
from bids_app.reading.families import Family
from bids_app.reading.measured_covariates import measured_tables
from bids_app.reading.measures import gather_records
from bids_app.reading.participants import covariate_tables, read_covariates
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from isobrain.anatomy.skull import LEAST_IN_VIEW
from isobrain.confidence.covariates import INTERCEPT, Synonyms, columns_in, linear_model
from isobrain.confidence.model import choose_model
from isobrain.errors import DataError
from isobrain.maps.formats import HEMISPHERES
from workflows.confidence.inputs import Predictor

_MOST_NAMED = 20

People = dict[str, list[dict[str, Path]]]
"""For each person their maps, and for each map its files by hemisphere."""


@dataclass(frozen=True)
class Question:
    """With neither a contrast nor covariates, it is the plain mean."""

    expression: str | None = None
    columns: Mapping[str, Covariate] = field(default_factory=dict)
    files: Sequence[Path] = ()
    paired: str | None = None

    @property
    def quantity(self) -> str:
        return self.expression or ("adjusted mean" if self.columns else "mean")

    @property
    def synonyms(self) -> Synonyms:
        return {name: column.synonyms for name, column in self.columns.items()}


def read_question(
    selection: Selection,
    participants: Sequence[str],
    asked: Sequence[str],
    expression: str | None,
    paired: str | None = None,
) -> Question:
    if not asked and not expression:
        return Question(paired=paired)
    roots = [selection.bids_dir, *map_folders(selection)]
    root = next((root for root in roots if covariate_tables(root)), roots[0])
    measured = cache(lambda: measured_tables(gather_records(selection, participants)))
    path = root / "participants.tsv"
    found = read_covariates(path, asked, expression, set(participants), measured)
    for name, column in found.columns.items():
        if column_key(name) == column_key("intracranial_ml"):
            column.warnings += _doubt_of_intracranial(measured())
    return Question(expression, found.columns, found.files, paired)


def _doubt_of_intracranial(measured: Mapping[str, Table]) -> Iterator[str]:
    def people_under(column: str, limit: float) -> list[str]:
        return [
            person
            for person, table in measured.items()
            if column in table and any(value < limit for value in table.numbers(column))
        ]

    if stripped := people_under("has_skull", 1):
        yield (
            f"The T1w of {_named(stripped)} shows no skull, so our intracranial_ml is only the "
            "brain mask's volume. It shrinks with the brain, and adjusting for it hides atrophy."
        )
    if cut := [p for p in people_under("skull_in_view", LEAST_IN_VIEW) if p not in stripped]:
        yield (
            f"The T1w of {_named(cut)} shows only part of the skull, so our intracranial_ml is "
            "partly a guess. Leave them out, or give the volume in participants.tsv."
        )
    if earlier := [
        person
        for person, table in measured.items()
        if "has_skull" in table and "skull_in_view" not in table and person not in stripped
    ]:
        yield (
            f"An earlier release measured the intracranial_ml of {_named(earlier)}, and it may be "
            "only the brain mask's volume. Run the participant stage again."
        )


def choose_people(
    family: Family,
    participants: Sequence[str],
    columns: Mapping[str, Covariate],
    checks: Checks,
    among: Collection[str] | None = None,
) -> People:
    """One entry for each person who has the whole map and every covariate.

    `among` are those who have all of a joint band's maps.
    """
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
    if pairing := family.pairing:
        for label in pairing.weights:
            reasons[f"lack {pairing.key}-{label}"] = [
                person
                for person, maps in people.items()
                if maps and label not in _terms(family, maps)
            ]
    for name, column in columns.items():
        reasons[f"have no {name} in {column.tables}"] = [
            person
            for person, maps in people.items()
            if maps and _value(column, person, maps) is None
        ]
        checks.warnings += column.warnings
    if among is not None:
        out = {person for labels in reasons.values() for person in labels}
        reasons["lack another of the joint maps"] = sorted(set(people) - out - set(among))
    for reason, labels in reasons.items():
        if labels:
            checks.warnings.append(f"Left out, because they {reason}: {_named(labels)}.")
            people = {person: people[person] for person in people if person not in set(labels)}
    if repeated := [
        person for person, maps in people.items() if len(maps) > len(set(_terms(family, maps)))
    ]:
        checks.warnings.append(
            "Sessions or runs were averaged, so that each person counts once, "
            f"for {_named(repeated)}. "
            "--session-label chooses among sessions, and --paired 'ses[2] - ses[1]' compares them."
        )
    return people


def paired_weights(family: Family, people: People) -> tuple[tuple[float, ...], ...]:
    """Those of each person's maps. Several maps of one term share its weight."""
    if not family.pairing:
        return ()
    weights, terms = family.pairing.weights, [_terms(family, maps) for maps in people.values()]
    return tuple(tuple(weights[label] / term.count(label) for label in term) for term in terms)


def _terms(family: Family, maps: list[dict[str, Path]]) -> list[str]:
    """For each map, the term of the paired contrast that it stands for."""
    paths = [next(iter(files.values())) for files in maps]
    return [(family.pairing and family.pairing.label_of(path)) or "" for path in paths]


def predictor_of(people: People, question: Question) -> Predictor | None:
    """The first column of the contrast, or else of the model."""
    if not (covariates := _covariates(people, question)):
        return None
    name = (
        columns_in(question.expression or INTERCEPT, covariates, question.synonyms) or [*covariates]
    )[0]
    levels = sorted({value for value in covariates[name] if isinstance(value, str)})
    values = [float(levels.index(value) if levels else value) for value in covariates[name]]
    return Predictor(name, [f"sub-{person}" for person in people], values, levels)


def _covariates(people: People, question: Question) -> dict[str, list[Any]]:
    return {
        name: [_value(column, person, maps) for person, maps in people.items()]
        for name, column in question.columns.items()
    }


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
        covariates = _covariates(people, question)
        design, contrast = linear_model(covariates, expression or INTERCEPT, question.synonyms)
        choose_model(len(people), design, contrast)
    except DataError as error:
        raise UserError(f"{label}: {error}", Exit.BAD_DATA) from error
    terms = [
        f"{name} (as a {'factor' if isinstance(values[0], str) else 'number'})"
        for name, values in covariates.items()
    ]
    checks.notes.append(
        f"The linear model holds {', '.join(terms)}, each centred, and allows each person their "
        f"own variance. The band is for: {expression or 'the adjusted mean'}."
    )
    return tuple(map(tuple, design.tolist())), tuple(contrast.tolist())
