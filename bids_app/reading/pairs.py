"""A contrast within each person: which entity it is about, and whose maps it joins."""

from collections.abc import Sequence
from pathlib import Path

from bids_app.files.names import BidsName, expression_label
from bids_app.reading.families import Family, Pairing
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import log
from isobrain.errors import DataError
from isobrain.expressions import parse_contrast

# Maps that differ in these cannot be subtracted.
_FRAME = ("sub", "hemi", "space", "cohort", "res", "den", "seg", "stat")
_LONG_NAMES = {"ses": "session", "acq": "acquisition"}


def pair_families(families: Sequence[Family], expression: str) -> list[Family]:
    """One family of each set of maps that has all of the expression's terms.

    Pairing families that are already paired gives the interaction.
    """
    pairing = read_pairing(expression, [path for family in families for path in family.datasets])
    (key,), terms = pairing.keys, expression
    if any(key in family.paired_keys for family in families):
        raise UserError(
            f"--paired was given twice for {key}. Twice is the interaction of two entities: for "
            "two separate questions, run the command twice.",
            Exit.USAGE,
        )
    for spelling in (_LONG_NAMES.get(key, key), key):
        terms = terms.replace(f"{spelling}[", "[")
    paired: dict[BidsName, Family] = {}
    for family in families:
        name = family.name.with_entities(**{key: expression_label(terms)})
        combined = paired.setdefault(name, family.emptied(name))
        combined.pairing = family.pairing.crossed_with(pairing) if family.pairing else pairing
        combined.take(family, [key])
    whole = [
        family
        for family in paired.values()
        if family.pairing
        and set(map(family.pairing.term_of, family.datasets)) == set(family.pairing.weights)
    ]
    if not whole:
        raise UserError(
            f"--paired {expression!r}: no maps have each of those {key} labels and are otherwise "
            "named alike. If they also differ in another entity, pass that to --pool.",
            Exit.NO_MATCH,
        )
    if apart := [
        str(family.name.without(key)) for family in paired.values() if family not in whole
    ]:
        log.info("Not analysed, since they lack a term of %r: %s", expression, ", ".join(apart))
    return whole


def read_pairing(expression: str, paths: Sequence[Path]) -> Pairing:
    labels: dict[str, dict[str, str]] = {}
    for name in map(BidsName.of, paths):
        for (key, spelt), (_, label) in zip(
            name.with_entities().entities, name.unpadded().entities, strict=True
        ):
            if key not in _FRAME:
                spellings = labels.setdefault(key, {})
                for text in (spelt, label):
                    spellings[f"{key}[{text}]"] = spellings[
                        f"{_LONG_NAMES.get(key, key)}[{text}]"
                    ] = label
                if not label.isdecimal():  # Or the 2 in `/ 2` would be a label.
                    spellings[label] = label
    found = list(filter(None, (_in_terms_of(expression, *entity) for entity in labels.items())))
    if len(found) == 1:
        return found[0]
    offered = [
        f"{key}[{label}]"
        for key, spellings in labels.items()
        if len(set(spellings.values())) > 1
        for label in sorted(set(spellings.values()))
    ]
    fault = "could be about several entities" if found else "cannot be read"
    raise UserError(
        f"--paired {expression!r} {fault}. Combine two or more labels of one entity with + - * / "
        f"and brackets. These maps have: {', '.join(offered) or 'no entity with two labels'}.",
        Exit.USAGE,
    )


def _in_terms_of(expression: str, key: str, labels: dict[str, str]) -> Pairing | None:
    try:
        by_spelling = parse_contrast(expression, list(labels))
    except DataError:
        return None
    weights: dict[str, float] = {}
    for spelling, weight in by_spelling.items():
        weights[labels[spelling]] = weights.get(labels[spelling], 0) + weight
    ordered = sorted(weights.items(), key=lambda term: -term[1])
    return Pairing((key,), {(label,): w for label, w in ordered}) if len(weights) > 1 else None
