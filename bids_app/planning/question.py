"""The question that is asked of a group: its formula, its contrast, and their columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple, Protocol

from bids_app.discovery.selection import Selection, map_folders
from bids_app.files.table import Table, column_key
from bids_app.reading.covariate import Covariate
from bids_app.reading.families import Family
from bids_app.reading.measured_covariates import measured_tables
from bids_app.reading.measures import gather_records
from bids_app.reading.participants import Covariates, covariate_tables, read_covariates
from bids_app.reading.within import ENTITY_OF, entity_column
from bids_app.user.errors import Exit, UserError
from isobrain.anatomy.skull import LEAST_IN_VIEW
from isobrain.confidence.contrasts import INTERCEPT, Synonyms
from isobrain.confidence.formula import additive, variables_in
from isobrain.errors import DataError

_MOST_NAMED = 20


class Factor(NamedTuple):
    """One of the things multiplied in a term: a number, or whether a column has some level."""

    column: str
    level: str | None = None
    is_centred: bool = False


@dataclass(frozen=True)
class Question:
    """With neither a contrast nor covariates, it is the plain mean."""

    expression: str | None = None
    columns: Mapping[str, Covariate] = field(default_factory=dict)
    files: Sequence[Path] = ()
    paired: tuple[str, ...] = ()
    formula: str | None = None
    """None if each of the columns is one term."""
    blocks: Covariate | None = None
    rows: tuple[str, ...] = ()
    """A Stats Model's contrasts, as one family. The expression is then only their name."""
    products: Mapping[str, tuple[Factor, ...]] = field(default_factory=dict)
    """The variables of the formula that a Stats Model makes from the columns."""

    @property
    def synonyms(self) -> Synonyms:
        return {name: column.synonyms for name, column in self.columns.items()}

    @property
    def entities(self) -> list[str]:
        return [column.entity for column in self.columns.values() if column.entity]

    @property
    def all_columns(self) -> list[Covariate]:
        return [*self.columns.values(), *filter(None, [self.blocks])]


class Ask(Protocol):
    def __call__(
        self,
        covariates: Sequence[str],
        expression: str | None = None,
        paired: tuple[str, ...] = (),
        formula: str | None = None,
    ) -> Question:
        """Read what a question needs."""


def read_question(
    selection: Selection,
    participants: Sequence[str],
    families: Sequence[Family],
    blocks: str | None,
    covariates: Sequence[str],
    expression: str | None = None,
    paired: tuple[str, ...] = (),
    formula: str | None = None,
) -> Question:
    """Without a formula, the model also holds whatever the expression speaks of."""
    if formula is not None:
        formula = f"{formula} + {additive(covariates)}" if covariates else formula
        try:
            covariates = list(variables_in(formula))
        except DataError as error:
            raise UserError(str(error), Exit.USAGE) from error
    elif expression:
        covariates = [
            *covariates,
            *(n for n in ENTITY_OF if re.search(rf"\b{n}(\[|$)", expression)),
        ]
    entities = {name: column for name in covariates if (column := entity_column(name, families))}
    paired_keys = {key for family in families for key in family.paired_keys}
    if both := [name for name, column in entities.items() if column.entity in paired_keys]:
        raise UserError(f"{both[0]} is both paired and in the model. Choose one.", Exit.USAGE)
    roots = [selection.bids_dir, *map_folders(selection)]
    path = next((root for root in roots if covariate_tables(root)), roots[0]) / "participants.tsv"
    measured = cache(lambda: measured_tables(gather_records(selection, participants)))
    read = partial(read_covariates, path, people=set(participants), measured=measured)
    tabled = [name for name in dict.fromkeys(covariates) if name not in entities]
    implied = None if formula is not None or entities else expression
    found = read(tabled, implied) if tabled or implied else Covariates()
    for name, column in found.columns.items():
        if column_key(name) == column_key("intracranial_ml"):
            column.warnings += _doubt_of_intracranial(measured())
    labels = read([blocks], None, as_labels=True) if blocks else Covariates()
    columns, files = found.columns | entities, [*found.files, *labels.files]
    if expression and expression.strip() != INTERCEPT and not columns:
        raise UserError(f"--formula has no variable for {expression!r}. Add it.", Exit.USAGE)
    return Question(expression, columns, files, paired, formula, labels.columns.get(blocks or ""))


def _doubt_of_intracranial(measured: Mapping[str, Table]) -> Iterator[str]:
    def people_under(column: str, limit: float) -> list[str]:
        return [
            person
            for person, table in measured.items()
            if column in table and any(value < limit for value in table.numbers(column))
        ]

    if stripped := people_under("has_skull", 1):
        yield (
            f"The T1w of {named(stripped)} shows no skull, so our intracranial_ml is only the "
            "brain mask's volume. It shrinks with the brain, and adjusting for it hides atrophy."
        )
    if cut := [p for p in people_under("skull_in_view", LEAST_IN_VIEW) if p not in stripped]:
        yield (
            f"The T1w of {named(cut)} shows only part of the skull, so our intracranial_ml is "
            "partly a guess. Leave them out, or give the volume in participants.tsv."
        )
    if earlier := [
        person
        for person, table in measured.items()
        if "has_skull" in table and "skull_in_view" not in table and person not in stripped
    ]:
        yield (
            f"An earlier release measured the intracranial_ml of {named(earlier)}, and it may be "
            "only the brain mask's volume. Run the participant stage again."
        )


def named(labels: Sequence[str], most: int = _MOST_NAMED) -> str:
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(f"sub-{label}" for label in labels[:most]) + more
