"""Maps that differ in an entity which the model has as a term, such as `task` or `contrast`."""

from collections.abc import Sequence

from bids_app.files.names import BidsName
from bids_app.reading.covariate import Covariate
from bids_app.reading.families import Family
from bids_app.user.messages import log

ENTITY_OF = {key: key for key in ("ses", "task", "contrast", "run", "acq", "dir", "rec", "ce")} | {
    "session": "ses",
    "session_id": "ses",
    "acquisition": "acq",
    "subject": "sub",
}


def entity_column(name: str, families: Sequence[Family]) -> Covariate | None:
    """As a factor, if this names an entity that the maps have."""
    if not (key := ENTITY_OF.get(name)):
        return None
    names = [BidsName.of(path) for family in families for path in family.datasets]
    spellings = {
        spelt: found.unpadded().get(key) or "" for found in names if (spelt := found.get(key))
    }
    levels = sorted(set(spellings.values()))
    return Covariate(name, [], levels, spellings, entity=key) if levels else None


def across_entities(families: Sequence[Family], keys: Sequence[str]) -> list[Family]:
    """One family of each set that differs only in these. Those without them are not analysed."""
    if not keys:
        return list(families)
    joined: dict[BidsName, Family] = {}
    for family in (family for family in families if not family.is_subgroup):
        names = list(map(BidsName.of, family.datasets))
        if lacked := [key for key in keys if not any(name.get(key) for name in names)]:
            log.info("Not analysed, since its maps have no %s: %s", lacked[0], family.name)
            continue
        name = family.name.without(*keys)
        whole = joined.setdefault(name, family.emptied(name))
        whole.modelled_keys = tuple(keys)
        whole.take(family, keys)
    return list(joined.values())
