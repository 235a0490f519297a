"""One family for everyone where people were scanned by different protocols, as at several sites."""

from collections.abc import Sequence

from bids_app.files.names import BidsName
from bids_app.reading.families import Family
from isobrain.confidence.model import FEWEST_PEOPLE

_PROTOCOL = ("acq", "ce", "rec", "dir", "echo", "part")


def across_protocols(families: Sequence[Family]) -> list[Family]:
    """The families, and a joint one of each set of them that shares no person."""
    joint: list[Family] = []
    for keys in (_PROTOCOL, *zip(_PROTOCOL, strict=True)):
        alike: dict[BidsName, list[Family]] = {}
        for family in families:
            if not family.is_subgroup:
                alike.setdefault(family.name.without(*keys), []).append(family)
        for subgroups in alike.values():
            people = [person for family in subgroups for person in family.people]
            if len(subgroups) > 1 and len(set(people)) == len(people):
                joint.append(_joined(subgroups))
            elif len(keys) == 1:
                _note_apart(subgroups, keys[0])
    return sorted([*families, *joint], key=lambda family: str(family.name))


def _joined(subgroups: Sequence[Family]) -> Family:
    keys = [key for key in _PROTOCOL if len({subgroup.name.get(key) for subgroup in subgroups}) > 1]
    name = subgroups[0].name.without(*keys)
    if any(
        subgroup.name == name and len(subgroup.people) >= FEWEST_PEOPLE for subgroup in subgroups
    ):
        name = name.with_entities(**{keys[0]: "any"})  # The plain name is that subgroup's.
    joint, sizes = subgroups[0].emptied(name), []
    for subgroup in subgroups:
        subgroup.is_subgroup = True
        joint.people |= subgroup.people
        joint.datasets |= subgroup.datasets
        joint.doubled += subgroup.doubled
        labels = BidsName().with_entities(**{key: subgroup.name.get(key) for key in keys})
        sizes.append(f"{len(subgroup.people)} with {str(labels) or 'none'}")
    joint.notes.append(
        f"People's maps differ in {' and '.join(keys)} ({', '.join(sizes)}), and were pooled in "
        "one band. If the protocol may matter, make it a column and name that in --covariates."
    )
    return joint


def _note_apart(families: Sequence[Family], key: str) -> None:
    if len(families) > 1:
        for family in families:
            family.notes.append(
                f"Maps that differ in {key} have a band each, since some people have more than "
                f"one. To average each person's, pass --pool {key}."
            )
